"""One away venue: its two links, and what the engine has been told about them."""

import math
import re
from contextlib import suppress

import structlog
import trio
from msgspec.structs import replace

from engine.state.terms import Side
from gateway.config.client_tls import client_certificate
from gateway.config.settings import AwayLogin, Config
from gateway.config.tls import Certificate
from gateway.errors import InputError
from gateway.router.feed import FeedLink
from gateway.router.orders import OrderLink
from gateway.server.role import LeaseTerm
from gateway.server.sequencer import Sequencer
from gateway.tasks import background
from gateway.venue.record.commands import (
    AwayQuotes,
    AwayStatus,
    LegReport,
    LegReports,
    Refused,
    TwoSidedQuote,
)
from protocol.soup.packets import SILENCE_SECONDS

log = structlog.get_logger()

# How long the quotes of a broken feed stand: enough for a few tries, but they grow stale.
_FEED_GRACE_SECONDS = 1.0
_MARKET_CODES = {"BX": "B", "PSX": "X"}  # by a word in the venue's name; any other is as Nasdaq


def link_settings(config: Config, name: str) -> object:
    """The settings whose change means that the links must be made afresh."""
    away, passwords = config.settings.away[name], config.away_passwords(name)
    certificates = _certificates(config, name)
    logins = away.orders, away.quotes, passwords, certificates
    return logins, _market_code(config, name), config.settings.routing.timeout_ms


def _market_code(config: Config, name: str) -> str:
    named = [_MARKET_CODES[w] for w in re.findall("[A-Z]+", name.upper()) if w in _MARKET_CODES]
    return config.settings.away[name].market_code or (named[0] if named else "Q")


def _certificates(config: Config, name: str) -> list[Certificate | None]:
    away = config.settings.away[name]
    return [
        config.certificates.get(f"away.{name}.{link}") or _inherited_certificate(config, login)
        for link, login in (("orders", away.orders), ("quotes", away.quotes))
    ]


def _inherited_certificate(config: Config, login: AwayLogin) -> Certificate | None:
    """After a takeover the settings are the journal's, and their files have not been loaded."""
    if login.tls:
        try:
            files = login.tls_ca, login.tls_cert, login.tls_key
            return client_certificate(config.path.parent, *files)
        except InputError as error:
            log.error("away_tls_unusable", address=login.address, cause=str(error))
    return None


class Away:
    def __init__(self, name: str, config: Config, sequencer: Sequencer, term: LeaseTerm) -> None:
        self.name = name
        self.settings = link_settings(config, name)
        self.scope = trio.CancelScope()
        self.stopped = trio.Event()
        self._sequencer = sequencer
        self._term = term
        self._changed = trio.Event()
        self._engine_told = trio.Event()
        self._told: dict[str, TwoSidedQuote] = {}
        away, timeout = config.settings.away[name], config.settings.routing.timeout_ms / 1000
        self._timeout = timeout
        self._situation: tuple[object, ...] | None = None  # of which the last status told
        self._is_accessible = False
        self._looked_at = trio.current_time()
        self._well_until = self._looked_at  # infinite while both links are well
        self._old_logins_end_at = -math.inf
        for_orders, for_quotes = config.away_passwords(name)
        self.orders = OrderLink(
            name, sequencer, term, away.orders, for_orders, timeout, self.wake, self._deliver
        )
        self.feed = FeedLink(away.quotes, for_quotes, timeout, self.wake)
        self.feed.market_code = _market_code(config, name)
        for link, loaded in zip((self.orders, self.feed), _certificates(config, name), strict=True):
            if link.tls and loaded:
                link.tls = loaded.context
        self.orders.is_doubted = f"away.{name}.orders" in config.doubted
        self.feed.is_doubted = f"away.{name}.quotes" in config.doubted

    @property
    def trouble(self) -> str:
        links = {"orders": self.orders, "quotes": self.feed}
        return "; ".join(f"{name}: {link.trouble}" for name, link in links.items() if link.trouble)

    def wake(self) -> None:
        self._changed.set()

    def allow_for_old_logins(self) -> None:
        """A leader that has hung, or is cut off, keeps them until the away venue gives it up."""
        self._old_logins_end_at = trio.current_time() + SILENCE_SECONDS

    async def wait_for_feed(self, session: str, count: int) -> None:
        """Until both links are well, and the engine has that many of the feed's messages."""
        while self.trouble or self.feed.session != session or self.feed.sequence <= count:
            await self._engine_told.wait()
        for _ in range(2):  # the round in progress may have begun too early
            self.wake()
            await self._engine_told.wait()

    async def run(self) -> None:
        try:
            with self.scope:
                while True:
                    await self._run_for_a_term()
                    await self._term.wait_until_held()
                    self.allow_for_old_logins()
        finally:
            self.stopped.set()

    async def _run_for_a_term(self) -> None:
        """The logins go with the lease, since the next leader needs them."""
        try:
            await self._term.wait_until_held()
            self._situation, self._well_until = None, trio.current_time()
            async with background() as nursery:
                nursery.start_soon(self.orders.run)
                nursery.start_soon(self.feed.run)
                nursery.start_soon(self._keep_the_engine_told)
                await self._term.wait_until_run_out()
        finally:
            for link in self.orders, self.feed:
                link.set_trouble("not connected")
            self._sequencer.post(AwayStatus(self.name, False, 0, [], is_awaited=True))

    async def _keep_the_engine_told(self) -> None:
        """One command at a time, so a fast feed's changes merge and never queue up."""
        logged = None
        while True:
            with trio.move_on_at(self._next_deadline()):
                await self._changed.wait()
            self._changed = trio.Event()
            if news := self._news_for_the_engine():
                await self._sequencer.submit(news, self._sequencer.venue)
            if self._situation is not None and logged != self._is_accessible:
                logged = self._is_accessible
                if logged:
                    log.info("away_accessible", away=self.name)
                else:
                    log.warning("away_inaccessible", away=self.name, cause=self.trouble)
            self._engine_told.set()
            self._engine_told = trio.Event()

    async def _deliver(self, results: LegReports, connected_at: float) -> int:
        """What a leg leaves may trade here at once, so the engine hears of the quotes first."""
        sequencer = self._sequencer
        while True:
            await sequencer.wait_for_away_venues()
            # Links that broke together come back together, and the feed may be the slower.
            while self.feed.trouble:
                with trio.move_on_at(max(connected_at + self._timeout, self._accessible_until())):
                    await self._engine_told.wait()
                    continue
                break
            if news := self._news_for_the_engine():
                sequencer.post(news, sequencer.venue)
            reports = [replace(r, next_quote=self._next_quote(r)) for r in results.reports]
            with suppress(Refused):  # another wait has begun meanwhile
                return await sequencer.submit(replace(results, reports=reports))

    def _next_quote(self, report: LegReport) -> tuple[int, int] | None:
        found = self._sequencer.venue.away_market.sweep_and_leg(report.token)
        if found is None or self.feed.trouble:
            return None
        order, price = found[0].order, found[1].price
        return self.feed.book.next_quote(order.security.symbol, order.side is Side.BUY, price)

    def _accessible_until(self) -> float:
        """Its quotes outlast a link that breaks, since that is often back at once."""
        return self._well_until + (_FEED_GRACE_SECONDS if self.feed.trouble else self._timeout)

    def _next_deadline(self) -> float:
        deadlines = self._accessible_until(), self._well_until + self._timeout
        return min([at for at in deadlines if at > self._looked_at], default=math.inf)

    def _are_we_to_blame(self, now: float) -> bool:
        """An old login of ours still stands, or this node's file may be stale."""
        if (self.orders.is_in_use or self.feed.is_in_use) and now < self._old_logins_end_at:
            return True
        return self.feed.is_doubted or (self.orders.is_doubted and not self.feed.trouble)

    def _news_for_the_engine(self) -> AwayStatus | AwayQuotes | None:
        """The caller must post it before it awaits anything."""
        venue, is_well = self._sequencer.venue, not self.trouble
        self._looked_at = now = trio.current_time()
        self._well_until = math.inf if is_well else min(self._well_until, now)
        we_are_to_blame = self._are_we_to_blame(now)
        if is_well:
            self._old_logins_end_at = -math.inf
        elif we_are_to_blame:
            self._well_until = now  # the venue is not to blame, so its quotes are still protected
        is_awaited = self.name in venue.away_market.awaited
        is_first = self._situation is None or self._situation[0] is not venue
        # Trading can do without legs meanwhile, but not without quotes.
        is_known = is_well or (we_are_to_blame and not self.feed.trouble)
        if not is_known and (is_first or is_awaited) and now < self._well_until + self._timeout:
            return None
        self._is_accessible = is_accessible = now < self._accessible_until()
        revision, epoch = venue.directory.configured.revision, self.orders.epoch
        book = None if self.feed.trouble else self.feed.book
        situation = venue, revision, is_accessible, is_well, book, epoch
        if situation != self._situation or is_awaited:
            self._situation = situation
            if not (is_accessible and self.feed.trouble):  # else its last quotes stand
                self._told = {}
            quotes = list(self._told.values())
            if is_accessible and not self.feed.trouble:
                quotes = self._news(set(venue.state.securities))
            return AwayStatus(self.name, is_accessible, epoch, quotes, takes_legs=is_well)
        if (
            is_accessible
            and not self.feed.trouble
            and (quotes := self._news(self.feed.book.changed))
        ):
            return AwayQuotes(self.name, quotes)
        return None

    def _news(self, symbols: set[str]) -> list[TwoSidedQuote]:
        """A quote that has been refilled may look the same, so it is first said to have gone."""
        book, ours = self.feed.book, self._sequencer.venue.state.securities
        added, book.changed, book.added = book.added, set(), set()
        news: list[TwoSidedQuote] = []
        for symbol in sorted(symbols & ours.keys()):
            _, bid, bids, offer, offers = quote = book.quote(symbol)
            old_bids = 0 if (symbol, True, bid) in added else bids
            old_offers = 0 if (symbol, False, offer) in added else offers
            if (old_bids, old_offers) != (bids, offers):
                news += (symbol, bid, old_bids, offer, old_offers), quote
            elif quote != self._told.get(symbol, (symbol, 0, 0, 0, 0)):
                news.append(quote)
        self._told.update((quote[0], quote) for quote in news)
        return news
