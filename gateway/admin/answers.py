"""Carries out the verbs."""

from collections.abc import Awaitable, Callable
from contextlib import suppress
from heapq import nsmallest
from operator import attrgetter
from typing import Any, cast

import structlog
import trio
from msgspec.structs import asdict, replace

from engine.state.order import Order
from engine.state.terms import NEVER, BreakReason
from gateway.admin import day_views, requests, views
from gateway.admin.clock_targets import step_for
from gateway.admin.firm_limits import exposure_rows
from gateway.admin.reload import Reloader
from gateway.admin.seeding import Seeder
from gateway.admin.settle import settle, wait_for_login, wait_for_quotes
from gateway.audit.away_changes import search_for_break, search_for_trades
from gateway.audit.describe import describe_action
from gateway.audit.trades import TradeFilter, latest_trades
from gateway.router.router import Router
from gateway.server.listeners import Listeners
from gateway.server.output.transcript import Transcript
from gateway.server.role import Role
from gateway.text import Row, some_of, token_text
from gateway.venue.operator import NO_SUCH_ORDER, require
from gateway.venue.record import commands
from gateway.venue.record.commands import Action, Refused
from gateway.venue.record.notes import Signed, Switch
from gateway.venue.translators.fix.sequence import FixSequence
from gateway.venue.translators.ouch50.requests import Ouch50Translator
from ouchgate_shared.control import CUTTING_FAULTS
from protocol.table import OUCH50

log = structlog.get_logger()

_ORDERS_A_TURN = 2000
_STORING_SECONDS = 2.0  # the book is still shown while nothing can be stored
_ALL = NEVER  # as a count


class Admin:
    def __init__(self, listeners: Listeners, router: Router, role: Role) -> None:
        self.role = role
        self.router = router
        self.listeners = listeners
        self.context = listeners.context
        self.sequencer = listeners.context.sequencer
        self.reloader = Reloader(listeners, router, role)
        self._seeder = Seeder(self.reloader, self.answer)
        self.after_reset: Callable[[], Awaitable[None]] = trio.lowlevel.checkpoint

    def status(self) -> Row:
        routing = views.routing_of(self.sequencer.venue, self.router)
        status = views.status_of(self.listeners) | self._faults() | self.role.summary()
        if preset := self.sequencer.venue.state.settings.venue.preset:
            status["preset"] = preset
        # A standby follows the journal's facts, and hears from no away venue.
        if self.role.leading and (awaited := self.sequencer.venue.away_market.awaited):
            status["trading_waits_for"] = sorted(awaited)
        return status | routing

    def _faults(self) -> Row:
        venue = self.sequencer.venue
        if not venue.state.settings.venue.fault_injection:
            return {}
        faults = self.context.faults.describe()
        for name, port in venue.port_named.items():
            faults += [f"{name} reject"] * port.account.chosen_reject.is_due
            faults += [f"{name} refuse"] * port.account.refuses_next
        return {"faults": faults}

    async def answer(self, request: requests.Request, user: str = "") -> Any:
        if isinstance(request, requests.Settle) and not request.insists:
            return await self._settle_if_it_can(request)
        if request.needs_a_test_venue and not self.context.config.is_for_tests:
            raise Refused(f"that {requests.FOR_TESTS}")
        if isinstance(request, requests.Sequence) and request.incoming is None:
            return self._sequence(request.port)
        if not request.only_looks:
            self.role.require_ready_to_lead()
        if isinstance(request, requests.Act):
            return await self._carry_out(request, request.signed_by(user))
        match request:
            case requests.Status(reads_the_files):
                return await self._status_with_files() if reads_the_files else self.status()
            case requests.Exposure():
                return exposure_rows(self.sequencer.venue)
            case requests.ListPorts():
                return views.port_rows(self.listeners)
            case requests.ShowBook(symbol, levels, with_feeds=True):
                return await self._book_with_feeds(self._or_the_first(symbol), levels or _ALL)
            case requests.ShowBook(symbol, levels):
                return self._book(self._or_the_first(symbol), levels or _ALL)
            case requests.Orders(port, symbol):
                return (await self._list_orders(requests.ListOrders(port, symbol, _ALL)))["orders"]
            case requests.ListOrders():
                return await self._list_orders(request)
            case requests.Trades(port, symbol):
                return await self._trades(TradeFilter(port, symbol))
            case requests.ListTrades(port, symbol, limit, cross, same_firm, agency_principal):
                wanted = TradeFilter(port, symbol, None, cross, same_firm, agency_principal)
                return latest_trades(self.sequencer.venue, wanted, limit)
            case requests.ListProblems(port):
                return self._problems(port)
            case requests.Messages(port):
                return await self._messages(port)
            case requests.ShowNatsStream():
                if self.role.describe_stream is None:
                    raise Refused("this venue's journal is in files, not on a NATS stream")
                return await self.role.describe_stream()
            case requests.Seed(symbol, bids, offers):
                return await self._seeder.seed(self._or_the_first(symbol), bids, offers)
            case requests.Quote(symbol, bids, offers):
                return await self._seeder.quote(self._or_the_first(symbol), bids, offers)
            case requests.Settle():
                return await settle(self.listeners, self.router, request)
            case requests.WaitForLogin():
                return await wait_for_login(self.context, request)
            case requests.WaitForQuotes():
                return await wait_for_quotes(self.router, request)
            case requests.AwaitFeed():
                return await self._await_feed(request)
            case requests.LastUserRef(name):
                return self._last_user_ref(name)

    async def _carry_out(self, request: requests.Act, signed: Signed) -> Any:
        match request:
            case requests.Reload(dry_run):
                return await self.reloader.reload("ctl reload", signed, dry_run=dry_run)
            case requests.Cancel(port, symbol, None, int(ref), False):
                token = await self._token_of(ref)
                return await self._act(commands.CancelOrders(port, symbol, token, ref), signed)
            case requests.Cancel(_, _, str(name), None, False):
                return await self._act(await self._cancel_by_any_name(request, name), signed)
            case requests.Halt(symbol):  # with no new code, it keeps the one that it has
                switch = cast(commands.SetSwitch, request.action()).switch
                code = switch.halt_code or self.sequencer.venue.state.halt_code_of(symbol)
                return await self._act(commands.SetSwitch(replace(switch, halt_code=code)), signed)
            case requests.BreakTrade(match):
                return await self._break_trade(match, request.told(), signed)
            case requests.Sequence(port, int(incoming)):
                return await self._set_sequence(commands.SetSequence(port, incoming), signed)
            case requests.Snapshot():
                self.sequencer.snapshot_wanted = True
                if signed.reason:
                    return await self._act(commands.Snapshot(), signed)
                await self.sequencer.barrier()
                return {"action": "began a snapshot", "orders_canceled": 0}
            case requests.AdvanceClock():
                return await self._advance_clock(request, signed)
            case requests.Reset():
                return await self._reset(signed)
            case _:
                return await self._act(request.action(), signed)

    async def _status_with_files(self) -> Row:
        is_damaged = await self.sequencer.store.look_for_damage()
        changes = await self.reloader.file_differences()
        file = {"config_file": "differs" if changes else "same", "config_changes": changes}
        return self.status() | file | ({"journal": "damaged"} if is_damaged else {})

    def _sequence(self, port: str) -> Row:
        numbers = self.sequencer.venue.operator.sequence_of(port)
        outgoing = numbers.sent - numbers.base + 1
        return {"port": port, "incoming": numbers.next_in, "outgoing": outgoing}

    async def _set_sequence(self, action: commands.SetSequence, signed: Signed) -> Row:
        """A connection counts for itself, so none may be open or closing meanwhile."""
        context, port = self.context, action.port
        self._sequence(port)
        await context.wait_until_free(port)
        async with self.reloader.one_at_a_time:  # a reload shuts clients out too
            if context.holders[port]:
                raise Refused(f"a client is logged in on {port}; `ctl disable {port}` shuts it out")
            if closing := context.closing.pop(port, None):
                closing.take_last_input()
            cause = "the operator is setting its MsgSeqNum"
            with context.pending_logins.shutting_out(lambda name, _: cause * (name == port)):
                await self.sequencer.scheduler.barrier(port)
                return await self._act(action, signed) | self._sequence(port)

    async def _settle_if_it_can(self, request: requests.Settle) -> None:
        """An operator must not be kept waiting by a busy venue."""
        if self.context.config.is_for_tests:
            with suppress(Refused):
                await self.answer(replace(request, insists=True))

    def _or_the_first(self, symbol: str) -> str:
        return symbol or next(iter(self.sequencer.venue.state.settings.venue.symbols), "")

    def _book(self, symbol: str, levels: int) -> Row:
        book = views.book_of(self.sequencer.venue, symbol, levels + 1, hidden=True)
        shown = {side: book[side][:levels] for side in ("bids", "offers")}
        return book | shown | {f"more_{side}": len(book[side]) > levels for side in shown}

    async def _book_with_feeds(self, symbol: str, levels: int) -> Row:
        """A leader on NATS runs ahead of its journal, and only what is stored has numbers."""
        sequencer, stored = self.sequencer, []

        def book() -> Row:
            return self._book(symbol, levels) | views.feed_numbers(sequencer)

        def look() -> None:
            if views.is_listed(sequencer.venue, symbol):  # no refusal may reach the engine task
                stored.append(book())

        if sequencer.uncommitted:
            with trio.move_on_after(_STORING_SECONDS), suppress(Refused):  # or it steps down
                await sequencer.when_all_is_stored(look)
        return stored[0] if stored else book()

    async def _trades(self, wanted: TradeFilter) -> Any:
        latest = latest_trades(self.sequencer.venue, wanted, _ALL)
        if latest["in_memory"] == latest["total"]:
            return latest["trades"]
        return await search_for_trades(self.sequencer.store.day.folder, wanted)

    def _problems(self, port: str | None) -> list[Row]:
        if port is not None:
            require("port", port, self.context.config.settings.ports)
        return self.context.problems.rows(port)

    async def _messages(self, port: str | None) -> list[Row]:
        if port is not None:
            require("port", port, self.context.config.settings.ports)
        read = self.context.transcript.reader(port, self.sequencer.venue.time_text)
        return await trio.to_thread.run_sync(read)

    async def _break_trade(self, match: int | None, reason: BreakReason, signed: Signed) -> Row:
        match = self.sequencer.venue.state.market.last_match if match is None else match
        command = await search_for_break(self.sequencer.store.day.folder, match, reason)
        self.role.require_ready_to_lead()
        return await self._act(command, signed)

    async def _reset(self, signed: Signed) -> None:
        """It must mend a venue that a failed test has left busy, or with legs out."""
        await self.answer(requests.IF_IT_IS_QUICK)  # so that what was sent counts for the old day
        status, ports = self.status(), self.sequencer.venue.port_named
        faulty = {fault.split()[0] for fault in status.get("faults", ())} & ports.keys()
        for port in faulty:
            await self._act(commands.Fault(port, "clear"), signed)
        await self.sequencer.start_over(signed)
        # Before a client can be back. The old connections' last words go to the old transcript.
        self.context.transcript = Transcript()
        self.context.logins.forget()
        self.context.pending_logins.forget_failures_at(self.sequencer.venue.port_named)
        log.info("operator_action", action="reset", session=self.sequencer.venue.session)
        await self.answer(replace(requests.IF_IT_IS_QUICK, in_flight=False))
        self.context.problems.forget()
        await self.after_reset()

    def _last_user_ref(self, name: str) -> int:
        venue = self.sequencer.venue
        port = venue.port_named.get(name)
        translator = port and venue.translators[port.number]
        if isinstance(translator, FixSequence):
            return translator.next_in - 1
        if not isinstance(translator, Ouch50Translator):
            return 0
        return translator.last_user_refs.get(0, 0)

    async def _advance_clock(self, request: requests.AdvanceClock, signed: Signed) -> Row:
        step = step_for(request, self.context.config.settings.venue, self.sequencer.clock())
        result = await self._act(commands.AdvanceClock(step), signed)
        await self.sequencer.catch_up()
        return result

    async def _await_feed(self, request: requests.AwaitFeed) -> None:
        require("away venue", request.venue, self.router.aways)
        away = self.router.aways[request.venue]
        with trio.move_on_after(request.seconds):
            return await away.wait_for_feed(request.session, request.count)
        raise Refused(f"{request.venue} is not up to date: {away.trouble}")

    async def _act(self, action: Action, signed: Signed) -> Row:
        result: Row = {}
        if isinstance(action, commands.Kick) and not self.context.holders.get(action.port):
            require("port", action.port, self.context.config.settings.ports)
            raise Refused(f"nobody is logged in on {action.port}")
        if isinstance(action, commands.SettleLeg) and any(
            (leg["leg"], leg["state"]) == (action.token, "out") for leg in self.status()["legs"]
        ):
            raise Refused("that leg's venue is answering, so its own result is on the way")
        result["orders_canceled"] = await self.sequencer.submit_signed(action, signed)
        sweeps = self.sequencer.venue.state.market.sweeps.values()
        if waiting := sum(not sweep.cancel_to for sweep in sweeps):
            result["cancels_waiting_for_legs"] = waiting
        match action:
            case commands.Kick(port):
                self.context.logins.make_stale(port)
                await self.context.disconnect(port, "disconnected by the operator")
            case commands.SetSwitch(Switch("disable", port, True)):
                await self.context.disconnect(port, "the port is disabled")
            case commands.Fault(port, kind):
                self.context.faults.arm(action)
                if kind in CUTTING_FAULTS:
                    self.context.logins.make_stale(port)
                elif kind == "clear" and self.context.holders[port]:
                    self.context.logins.keep_the_latest(port)
            case commands.Reopen(symbol):
                venue = self.sequencer.venue
                result["reopening"] = day_views.reopening_of(venue, venue.state.securities[symbol])
            case commands.EndDay():
                result["session"] = self.sequencer.venue.session
        log.info("operator_action", action=describe_action(action), **asdict(signed), **result)
        return {"action": describe_action(action), **result}

    async def _token_of(self, ref: int) -> str:
        """The venue finds an order at once only by its token. Trading goes on meanwhile."""
        for account in [port.account for port in self.sequencer.venue.ports]:
            for shard in filter(None, account.orders.shards):
                for token in [order.token for order in shard.values() if order.ref == ref]:
                    return token.decode("latin-1") if account.is_fix else token_text(token)
                await trio.lowlevel.checkpoint()
        raise Refused(NO_SUCH_ORDER)

    async def _cancel_by_any_name(self, asked: requests.Cancel, name: str) -> Action:
        """OUCH 5.0's ClOrdID is no token, and several orders may have it."""
        venue, sent = self.sequencer.venue, name.encode("latin-1", "replace")
        ports = [port for port in venue.port_named.values() if asked.port in (None, port.name)]
        by_token = {order for port in ports if (order := port.order_named(name))}
        by_id: set[Order] = set()
        with_ids = [port for port in ports if port.settings.speaks is OUCH50]
        for port in with_ids if asked.by_a_person or not by_token else ():
            for shard in filter(None, port.account.orders.shards):
                maybe = [order for order in shard.values() if sent in order.echo]
                by_id |= {order for order in maybe if venue.labels_of(order).client_id == sent}
                await trio.lowlevel.checkpoint()
        found = [o for o in by_token | by_id if asked.symbol in (None, o.security.symbol)]
        if by_token.issuperset(found):
            return asked.action()
        if len(found) > 1:
            refs = some_of([str(ref) for ref in sorted(order.ref for order in found)])
            raise Refused(f"several open orders have that name; give --ref one of {refs}")
        owner, token = venue.ports[found[0].account.number].name, token_text(found[0].token)
        return commands.CancelOrders(owner, asked.symbol, token, found[0].ref, name)

    async def _list_orders(self, request: requests.ListOrders) -> Row:
        """A turn at a time, so that trading goes on beside a long list."""
        venue = self.sequencer.venue
        if request.port is not None:
            require("port", request.port, venue.port_named)
        if request.symbol is not None:
            require("symbol", request.symbol, venue.state.securities)
        ports = [port for port in venue.ports if request.port in (None, port.name)]
        oldest: list[Order] = []
        total = 0
        for shard in [shard for port in ports for shard in port.account.orders.shards if shard]:
            wanted = [o for o in shard.values() if request.symbol in (None, o.security.symbol)]
            total += len(wanted)
            oldest += wanted
            if len(oldest) > 2 * request.limit:
                oldest = nsmallest(request.limit, oldest, key=attrgetter("ref"))
            await trio.lowlevel.checkpoint()
        oldest = nsmallest(request.limit, oldest, key=attrgetter("ref"))
        rows: list[Row] = []
        for start in range(0, len(oldest), _ORDERS_A_TURN):
            rows += views.order_rows(venue, oldest[start : start + _ORDERS_A_TURN])
            await trio.lowlevel.checkpoint()
        return {"total": total, "orders": rows}
