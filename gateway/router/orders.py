"""The link that sends legs to an away venue, and accounts for every one of them."""

import math
from collections.abc import Awaitable, Callable

import structlog
import trio

from engine.state.away import Leg, Sweep
from engine.state.terms import MAX_SHARES, BreakReason
from gateway.config.settings import AwayLogin
from gateway.initiator.errors import ClientError
from gateway.initiator.soup import Client, find_head
from gateway.router.link import AwayLink
from gateway.server.role import LeaseTerm
from gateway.server.sequencer import Sequencer
from gateway.tasks import background
from gateway.venue.record.commands import LegReport, LegReports
from gateway.venue.record.notes import AwayChange, AwayCursor
from gateway.venue.translators.codes import BREAK_CODES, SIDE_CODES
from protocol import ouch42
from protocol.layout import Message
from protocol.prices import format_dollars

log = structlog.get_logger()

_BREAK_REASONS = {code.decode(): reason for reason, code in BREAK_CODES.items()}


class OrderLink(AwayLink):
    """The cursor is journalled with the results that it covers, so each is taken exactly once."""

    def __init__(
        self,
        name: str,
        sequencer: Sequencer,
        term: LeaseTerm,
        login: AwayLogin,
        password: str,
        timeout: float,
        on_change: Callable[[], None],
        deliver: Callable[[LegReports, float], Awaitable[int]],
    ) -> None:
        super().__init__(login, password, timeout, on_change)
        self.name = name
        self.epoch = 0
        self._sequencer = sequencer
        self._term = term
        self._deliver = deliver
        self._connected_at = 0.0
        self._is_delivering = False
        self._has_missed_a_deadline = False
        self._unsent: list[ouch42.EnterOrder] = []
        self._to_send = trio.Event()
        self._awaited: dict[int, float] = {}  # by leg number, when an answer is overdue

    def send(self, sweep: Sweep, leg: Leg) -> None:
        """Call once the leg is durable."""
        if leg.epoch == self.epoch:
            self._queue(sweep, leg, leg.shares)

    async def run_once(self) -> None:
        await self._sequencer.barrier()  # an earlier connection may have results queued
        cursor = self._sequencer.venue.away_market.cursor(self.name)
        session, head = await find_head(self.connect)
        place = cursor.session, cursor.sequence, cursor.last_message
        if cursor.login != self.identity or not await self.continues(session, head, *place):
            # It starts at the head, since no old reply may count.
            cursor = AwayCursor(self.name, session, head, cursor.epoch + 1, self.identity)
            await self._sequencer.submit(LegReports(cursor, []))
        await self._converse(cursor)

    async def _converse(self, cursor: AwayCursor) -> None:
        async with self.connect(cursor.session, cursor.sequence) as client, background() as nursery:
            if client.sequence != cursor.sequence:
                raise ClientError(f"the venue does not replay from message {cursor.sequence}")
            self.epoch, self._connected_at = cursor.epoch, trio.current_time()
            self._ask_about_legs_out()
            nursery.start_soon(self._keep_sending, client)
            nursery.start_soon(self._enforce_deadlines)
            while True:
                await self._report(client, await client.receive_batch())

    def _ask_about_legs_out(self) -> None:
        """Enter each token again, for no shares.

        A venue that has the leg drops that, and its replay gives the result. One that never got it
        rejects it, which uses the token up: the leg cannot execute late, at a stale price.
        """
        self._unsent, self._awaited = [], {}
        for sweep, leg in self._sequencer.venue.away_market.legs_out():
            if leg.venue == self.name and leg.epoch == self.epoch:
                self._queue(sweep, leg, 0)
            elif leg.venue == self.name:
                token = self._sequencer.venue.away_market.token_of(leg)
                log.error(
                    "leg_needs_settling",
                    away=self.name,
                    leg=token,
                    cause="its session cannot be resumed",
                )
        # Only a venue that has left a leg unanswered must answer before it counts. Two that start
        # together, with legs out at each other, would else each wait for the other's answer.
        if self._awaited and self._has_missed_a_deadline:
            self.set_trouble("asking about legs that are out")
        else:
            self._be_well()

    def _be_well(self) -> None:
        self._has_missed_a_deadline = False
        if self.trouble:
            self.set_trouble(None)

    def _queue(self, sweep: Sweep, leg: Leg, shares: int) -> None:
        venue, order = self._sequencer.venue, sweep.order
        side, symbol = SIDE_CODES[order.side].decode(), order.security.symbol
        terms = venue.away_market.token_of(leg), side, shares, symbol, leg.price, ouch42.IOC
        capacity = venue.labels_of(order).capacity.decode()
        self._unsent.append(ouch42.EnterOrder(*terms, capacity=capacity, iso="Y"))
        self._awaited[leg.number] = trio.current_time() + self.timeout
        self._to_send.set()

    async def _keep_sending(self, client: Client) -> None:
        while True:
            await self._to_send.wait()
            await self._term.wait_until_held()
            orders, self._unsent, self._to_send = self._unsent, [], trio.Event()
            await client.send(*orders)

    async def _enforce_deadlines(self) -> None:
        while True:
            self._forget_answered()
            due, now = min(self._awaited.values(), default=math.inf), trio.current_time()
            if self._is_delivering:  # the answers may be there, unread
                due = math.inf
            elif due <= now:
                self._has_missed_a_deadline = True
                raise ClientError(f"a leg had no answer for {self.timeout:g} seconds")
            if not self._awaited:  # the operator may have settled the last one
                self._be_well()
            await trio.sleep_until(min(due, now + self.timeout))

    def _forget_answered(self) -> None:
        out = self._sequencer.venue.state.market.sweep_of_leg
        self._awaited = {number: due for number, due in self._awaited.items() if number in out}

    async def _report(self, client: Client, messages: list[bytes]) -> None:
        replies = {
            sequence: ouch42.OUTBOUND.decode(message)
            for sequence, message in enumerate(messages, client.sequence - len(messages))
            if message[:1] in ouch42.OUTBOUND.by_type
        }
        reports = [report for reply in replies.values() if (report := _report_of(reply))]
        changes = [change for item in replies.items() if (change := self._change_in(*item))]
        cursor = AwayCursor(
            self.name, client.session, client.sequence, self.epoch, self.identity, messages[-1]
        )
        results = LegReports(cursor, reports, tuple(changes))
        if not reports:
            await self._sequencer.submit(results)
        elif stray := await self._deliver_off_the_clock(results):
            legs = [report.token for report in reports if report.filled]
            log.error("fill_for_no_open_leg", away=self.name, shares=stray, among=legs)
        for change in changes:
            fill = {"away": self.name, "leg": change.token, "match": change.match}
            if change.corrected_to is None:
                log.warning("away_trade_broken", **fill)
            else:
                shares, price = change.corrected_to
                log.warning(
                    "away_trade_corrected", **fill, shares=shares, price=format_dollars(price)
                )

    def _change_in(self, sequence: int, reply: Message) -> AwayChange | None:
        if not isinstance(reply, ouch42.BrokenTrade | ouch42.TradeCorrection):
            return None
        fill = self.name, self.epoch, sequence, reply.token, reply.match
        if isinstance(reply, ouch42.TradeCorrection) and reply.shares:
            return AwayChange(*fill, BreakReason.EXTERNAL, (reply.shares, reply.price))
        return AwayChange(*fill, _BREAK_REASONS.get(reply.reason, BreakReason.EXTERNAL))

    async def _deliver_off_the_clock(self, results: LegReports) -> int:
        """Nothing is read meanwhile, so the time does not count against the other legs."""
        self._be_well()
        began, self._is_delivering = trio.current_time(), True
        try:
            return await self._deliver(results, self._connected_at)
        finally:
            now, self._is_delivering = trio.current_time(), False
            latest = now + self.timeout
            self._awaited = {n: min(due + now - began, latest) for n, due in self._awaited.items()}


def _report_of(reply: Message) -> LegReport | None:
    match reply:
        case ouch42.Executed():
            return LegReport(reply.token, filled=reply.shares, price=reply.price, match=reply.match)
        case ouch42.Canceled() | ouch42.AiqCanceled():
            remark = f"cancelled there, reason {reply.reason!a}"
            failed = reply.reason != "I"  # only an IOC's cancel shows that the quote had gone
            return LegReport(reply.token, returned=reply.shares, remark=remark, failed=failed)
        case ouch42.Rejected():
            remark = f"rejected there, reason {reply.reason!a}"
            return LegReport(reply.token, returned=MAX_SHARES, remark=remark, failed=True)
        case ouch42.Accepted() if reply.state == "D" or not reply.shares:
            remark, failed = "dead on arrival", not reply.shares
            return LegReport(reply.token, returned=MAX_SHARES, remark=remark, failed=failed)
    return None
