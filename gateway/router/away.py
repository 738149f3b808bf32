"""One away venue: its two links, and what the engine has been told about them."""

import structlog
import trio

from gateway.config.client_tls import client_certificate
from gateway.config.settings import AwayLogin, Config
from gateway.config.tls import Certificate
from gateway.errors import InputError
from gateway.router.feed import FeedLink
from gateway.router.orders import OrderLink
from gateway.server.sequencer import Sequencer
from gateway.venue.record.commands import AwayQuotes, AwayStatus, TwoSidedQuote

log = structlog.get_logger()


def link_settings(config: Config, name: str) -> object:
    """The settings whose change means that the links must be made afresh."""
    away, passwords = config.settings.away[name], config.away_passwords(name)
    certificates = _certificates(config, name)
    return away.orders, away.quotes, passwords, certificates, config.settings.routing.timeout_ms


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
    def __init__(self, name: str, config: Config, sequencer: Sequencer) -> None:
        self.name = name
        self.settings = link_settings(config, name)
        self.scope = trio.CancelScope()
        self.stopped = trio.Event()
        self._sequencer = sequencer
        self._changed = trio.Event()
        self._engine_told = trio.Event()
        self._told: dict[str, TwoSidedQuote] = {}
        away, timeout = config.settings.away[name], config.settings.routing.timeout_ms / 1000
        self._patience = timeout  # 0 once the links have had their time to come up
        for_orders, for_quotes = config.away_passwords(name)
        self.orders = OrderLink(name, sequencer, away.orders, for_orders, timeout, self.wake)
        self.feed = FeedLink(away.quotes, for_quotes, timeout, self.wake)
        for link, loaded in zip((self.orders, self.feed), _certificates(config, name), strict=True):
            if link.tls and loaded:
                link.tls = loaded.context

    @property
    def trouble(self) -> str:
        links = {"orders": self.orders, "quotes": self.feed}
        return "; ".join(f"{name}: {link.trouble}" for name, link in links.items() if link.trouble)

    def wake(self) -> None:
        self._changed.set()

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
                async with trio.open_nursery() as nursery:
                    nursery.start_soon(self.orders.run)
                    nursery.start_soon(self.feed.run)
                    nursery.start_soon(self._lose_patience)
                    await self._keep_the_engine_told()
        finally:
            self._sequencer.post(AwayStatus(self.name, False, 0, [], is_awaited=True))
            self.stopped.set()

    async def _lose_patience(self) -> None:
        await trio.sleep(self._patience)
        self._patience = 0
        self.wake()

    async def _keep_the_engine_told(self) -> None:
        """One command at a time, so a fast feed's changes merge and never queue up."""
        told: object = None
        logged = None
        while True:
            await self._changed.wait()
            self._changed = trio.Event()
            venue, trouble = self._sequencer.venue, self.trouble
            situation = venue, venue.directory.configured.revision, not trouble, self.orders.epoch
            # Orders that follow the quotes stay where they are until the engine's first news.
            is_too_early = told is None and trouble and self._patience
            if situation != told and not is_too_early:
                self._told = {}
                quotes = [] if trouble else self._news(set(venue.state.securities))
                status = AwayStatus(self.name, not trouble, self.orders.epoch, quotes)
                await self._sequencer.submit(status, venue)
                told = situation
            elif not trouble and (quotes := self._news(self.feed.book.changed)):
                await self._sequencer.submit(AwayQuotes(self.name, quotes), venue)
            if logged != (not trouble):
                logged = not trouble
                if trouble:
                    log.warning("away_inaccessible", away=self.name, cause=trouble)
                else:
                    log.info("away_accessible", away=self.name)
            self._engine_told.set()
            self._engine_told = trio.Event()

    def _news(self, symbols: set[str]) -> list[TwoSidedQuote]:
        book, ours = self.feed.book, self._sequencer.venue.state.securities
        book.changed = set()
        quotes = [book.quote(symbol) for symbol in sorted(symbols) if symbol in ours]
        news = [
            quote for quote in quotes if quote != self._told.get(quote[0], (quote[0], 0, 0, 0, 0))
        ]
        self._told.update((quote[0], quote) for quote in news)
        return news
