"""One order's life in plain words."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path

from engine.cross.participants import takes_part
from engine.state.aiq import Method
from engine.state.away import Sweep
from engine.state.order import Order
from engine.state.terms import CancelReason, Cross, Liquidity, RejectReason, Route, is_removal
from gateway.audit import describe
from gateway.audit.books import BookReader
from gateway.audit.crosses import StoredCross
from gateway.audit.days import DayReader
from gateway.audit.describe import dollars
from gateway.audit.matches import Prevented, is_one_firm
from gateway.audit.placing import Placings
from gateway.audit.unfilled import FROM_OUTSIDE, Place, Watch, first_entry, place_of
from gateway.errors import InputError
from gateway.journal.day import read_batches
from gateway.text import token_text
from gateway.venue.record import commands, facts
from gateway.venue.record.batch import Batch
from gateway.venue.record.notes import StampOrigin
from gateway.venue.record.tagged_facts import Priced, Sliced
from gateway.venue.translators.codes import REJECTS
from gateway.venue.translators.labels import are_agency_and_principal

# A chain's number; or, for a rejected order, which has none, its port and token.
Subject = int | tuple[int, bytes]

_MOST_WITH_ONE_ID = 100  # on OUCH 5.0 a client may give all its orders the same

_EFFECTS = {
    Method.DECREMENT: "So both orders lose those shares.",
    Method.DECREMENT_NO_DETAILS: "So both orders lose those shares.",
    Method.CANCEL_OLDEST: "So the resting order is cancelled, and the incoming one goes on.",
    Method.CANCEL_NEWEST: "So the incoming order is cancelled, and the resting one stays.",
    Method.CANCEL_BOTH: "So both orders are cancelled.",
    Method.CANCEL_SMALLEST: "So the smaller order is cancelled, or both if they are equal.",
}


def explain(day: Path, token: str, port: str | None) -> list[list[str]]:
    """A story for each order with that token or client's ID, since ports may share one."""
    sent = token.encode("latin-1", "replace")
    # To search the facts is far quicker than to read them.
    last = max(
        (n for n, batch in enumerate(read_batches(day), 1) if sent in batch.facts), default=0
    )
    with _Finder(token, sent, port) as finder:
        finder.read_all(islice(read_batches(day), last))
    if not finder.subjects:
        return []
    return tell_stories(read_batches(day), finder.subjects, finder.symbols)


def tell_stories(
    batches: Iterable[Batch], subjects: set[Subject], symbols: set[str]
) -> list[list[str]]:
    """`symbols` are those of the subjects."""
    with _Narrator(subjects, symbols) as narrator:
        return narrator.read_all(batches).finish()


def _subject_of(order: Order) -> Subject:
    return order.chain or (order.account.number, order.token)


def _describe_place(kind: int, before: Order, order: Order) -> str:
    was_routing = before.route is not Route.NONE
    if order.route is not Route.NONE:
        return "by the Modify that waited for its legs" if was_routing else "to be routed"
    if kind == facts.MODIFIED:
        return "keeping its place"
    return "with nothing more to route" if was_routing else "at the back of the queue"


class _Finder(DayReader):
    def __init__(self, token: str, sent: bytes, port: str | None) -> None:
        super().__init__()
        self.token, self.sent, self.port = token, sent, port
        self.subjects: set[Subject] = set()
        self.symbols: set[str] = set()
        self._by_id: set[Subject] = set()

    def on_image(self, kind: int, order: Order, detail: int) -> None:
        if self.sent not in order.token and self.sent not in order.echo:
            return
        token, client_id = map(token_text, (order.token, self.venue.labels_of(order).client_id))
        if self.token not in (token, client_id) or self.port not in (None, self.port_of(order)):
            return
        self.subjects.add(_subject_of(order))
        self.symbols.add(order.security.symbol)
        if self.token != token:
            self._by_id.add(_subject_of(order))
        if len(self._by_id) > _MOST_WITH_ONE_ID:
            raise InputError(
                f"over {_MOST_WITH_ONE_ID} orders are {self.label(order)};"
                f" give the token of one, such as {token}"
            )


class _Narrator(BookReader):
    def __init__(self, subjects: set[Subject], symbols: set[str]) -> None:
        super().__init__(symbols)
        self.subjects = subjects
        self.stories: dict[Subject, list[str]] = {}
        self.dates: dict[Subject, str] = {}  # of each one's last line; a session may have several
        self.watches: dict[int, Watch] = {}  # by chain
        self.open: dict[str, dict[int, Watch]] = {symbol: {} for symbol in symbols}  # of those
        self.place_met = Place(False, 0)  # by the trade that is being read
        self.origins: dict[int, object] = {}  # of each open order's stamp, by ref
        self.last_finished = 0  # its trade is told only at the other order's fill
        self.matches: dict[int, list[Order]] = defaultdict(list)
        self.sweeps: dict[int, Sweep] = {}
        self.parts: dict[int, Sliced] = {}  # of each resting reserve order, by ref
        self.action = ""  # of the operator, in this batch
        # A routed order is cancelled only when its legs are back, long after what caused it.
        self.waiting_actions: dict[int, str] = {}  # by ref
        self.halts: dict[str, str] = {}  # by symbol
        self.placings = Placings(self.venue)
        self.cross: StoredCross | None = None  # whose fills are being read
        self.crosses_held: set[tuple[int, Cross]] = set()  # with their security numbers
        self.told_until = 0  # of the crosses that a halt prevented

    def finish(self) -> list[list[str]]:
        for chain, watch in self.watches.items():
            order, story, why = watch.order, self.stories[chain], watch.describe()
            state = f"{order.open} shares open" if order.open else "finished"
            story += *why[:1], *(f"  {line}" for line in why[1:])
            story.append(
                f"Now: {state}; {order.filled} filled, {order.decremented} lost to prevention."
            )
        return list(self.stories.values())

    def read(self, batch: Batch) -> None:
        # An operator's command shares its batch only with the venue's own work.
        command = next((c for _, c in batch.asked if not isinstance(c, commands.Step)), None)
        self.action = ""
        if isinstance(command, commands.Action | commands.Configure):
            self.action = f", who {describe.describe_action(command)}"
        if len(self.stories) < len(self.subjects) or self._open_subjects():
            self._read_facts_of(batch)
        if isinstance(command, commands.BreakTrade):
            now = next(now for now, each in batch.asked if each is command)
            for order in self.matches[command.match]:
                who = "The operator" if command.away is None else "The"
                self._tell_at(now, order, f"{who} {describe.describe_action(command)}.")

    def _read_facts_of(self, batch: Batch) -> None:
        trading = self._symbols_trading() if self.action else set()
        self.placings.begin_batch(batch)
        super().read(batch)
        self._tell_of_halted_crosses()
        if self.action:
            self.halts |= dict.fromkeys(trading - self._symbols_trading(), self.action)
        for order in self._open_subjects():
            self.watches[order.chain].end_batch()

    def tell(self, order: Order, line: str, *details: str) -> None:
        if _subject_of(order) in self.subjects:
            self._tell_of_halted_crosses()
            self._tell_at(self.state.clock.now, order, line, *details)

    def _tell_at(self, now: int, order: Order, line: str, *details: str) -> None:
        if (subject := _subject_of(order)) not in self.stories:
            title = f"Order {self.label(order)}, session {self.venue.session}"
            self.stories[subject] = [f"{title}: {self._labels_of(order)}"]
        story = self.stories[subject]
        date, time = self.time(now).split("T")
        if date.replace("-", "") != self.dates.get(subject, self.venue.session[:8]):
            self.dates[subject] = date.replace("-", "")
            story.append(f"On {date}:")
        story += f"{time}  {line}", *(f"{'':25}{detail}" for detail in details)

    def _labels_of(self, order: Order) -> str:
        client_id, capacity, account = self.venue.labels_of(order).row().values()
        token = token_text(order.token)
        labels = f"token {token}, " * (token != client_id) + f"capacity {capacity}"
        return f"{labels}, account {account!a}" if account else labels

    def _tell_of_a_fill(self, order: Order, match: int, what: str, *details: str) -> None:
        self.matches[match].append(order)
        self.tell(order, f"{what}, match {match}; {order.open} left.", *details)

    def on_image(self, kind: int, order: Order, detail: int) -> None:
        if (watches := self.open.get(order.security.symbol)) is None:
            return
        if kind in (facts.ACCEPTED, facts.REPLACED):
            for watch in watches.values():
                watch.look()
        is_changed = kind in (facts.MODIFIED, facts.REQUEUED)
        restamped = is_changed and order.stamp is not self.orders[order.ref].stamp
        if kind in (facts.REQUEUED, facts.REPLACED):
            self.parts.pop(detail or order.ref, None)
        if restamped or kind in (facts.ACCEPTED, facts.REPLACED):
            self.origins[order.ref] = self._origin_of(order)
        if _subject_of(order) in self.subjects:
            self._tell_of_an_image(kind, order, detail, restamped)
        if order.chain in self.subjects and kind not in (facts.MODIFIED, facts.REJECTED):
            if kind == facts.ACCEPTED:
                watches[order.chain] = self.watches[order.chain] = Watch(self.market, order)
            watches[order.chain].follow(order, self.placings.what_holds_back(order))
        super().on_image(kind, order, detail)

    def _tell_of_an_image(self, kind: int, order: Order, detail: int, restamped: bool) -> None:
        terms, stamp = describe.describe_terms(order), describe.describe_stamp(order.stamp)
        if kind == facts.REJECTED:
            why = REJECTS[RejectReason(detail)].sentence
            more = self.placings.describe_reject(order, RejectReason(detail))
            self.tell(order, f"Rejected {self.label(order)} ({terms}): {why}.", *more)
            return
        if kind in (facts.ACCEPTED, facts.REPLACED):
            what = f"Accepted as ref {order.ref}"
            what = what if kind == facts.ACCEPTED else f"Replaced by {self.label(order)}"
            placing = self.placings.describe_arrival(order) if order.open else []
            if kind == facts.REPLACED and self._is_relabelled(self.orders[detail], order):
                placing.insert(0, f"Now with {self._labels_of(order)}.")
            self.tell(order, f"{what}: {terms}.", f"Stamped {stamp}.", *placing)
        elif restamped and order.route is not Route.NONE:
            line = "A Modify that adds shares restamps it at once, while its legs are out."
            self.tell(order, line, f"Stamped {stamp}.")
        else:
            before = self.orders[order.ref]
            lines = self._change_by_the_rules(kind, before, order)
            lines = lines or [f"Now {terms}, {_describe_place(kind, before, order)}."]
            lines += [f"Now with {self._labels_of(order)}."] * self._is_relabelled(before, order)
            self.tell(order, *lines, *[f"Stamped {stamp}."] * restamped)

    def _is_relabelled(self, before: Order, order: Order) -> bool:
        old, new = self.venue.labels_of(before), self.venue.labels_of(order)
        return (old.capacity, old.account) != (new.capacity, new.account)

    def on_sliced(self, order: Order, sliced: Sliced) -> None:
        if order.security.symbol not in self.open:
            return
        super().on_sliced(order, sliced)
        before, self.parts[order.ref] = self.parts.get(order.ref), sliced
        for line in describe.describe_parts(before, sliced):
            self.tell(order, line)

    def on_finished(self, order: Order) -> None:
        if (watches := self.open.get(order.security.symbol)) is not None:
            watches.pop(order.chain, None)
            self.parts.pop(order.ref, None)
            self.origins.pop(self.last_finished, None)
            self.last_finished = order.ref
            super().on_finished(order)

    def on_sweep(self, sweep: Sweep) -> None:
        order = sweep.order
        if order.chain in self.subjects:
            before, self.sweeps[order.ref] = self.sweeps.get(order.ref), sweep
            changed = before is not None and before.cancel_to != sweep.cancel_to
            if changed and sweep.cancel_reason is CancelReason.SUPERVISORY:
                self.waiting_actions[order.ref] = self.action
            if lines := describe.describe_sweep(sweep, before, self.venue.away_market.token_of):
                self.tell(order, *lines)

    def on_executed(
        self, order: Order, shares: int, price: int, liquidity: Liquidity, match: int
    ) -> None:
        if (watches := self.open.get(order.security.symbol)) is None:
            return
        if watches and not is_removal(liquidity):
            self.place_met = place_of(first_entry(order))
        super().on_executed(order, shares, price, liquidity, match)
        if liquidity is Liquidity.ROUTED and order.chain in self.subjects:
            self._tell_of_a_fill(order, match, f"A leg filled {shares} at {dollars(price)}")

    def on_canceled(self, order: Order, shares: int, reason: CancelReason) -> None:
        if not (watches := self.open.get(order.security.symbol)):
            return
        why = self.why_canceled(order, shares, reason)
        self.market.resize(order, order.open + shares)  # for a moment, as the book stood before
        for watch in watches.values():
            watch.add_cancel(order, shares, self.state.clock.now, reason)
            if reason not in FROM_OUTSIDE and watch.is_reached_by(order):
                watch.add_miss(f"{self.label(order)}, {why}")
        self.market.resize(order, order.open - shares)
        if order.chain not in watches:
            return
        if reason is CancelReason.SUPERVISORY and order.route is Route.NONE:
            why += self.action
        elif reason is CancelReason.SUPERVISORY:
            why += self.waiting_actions.get(order.ref) or self.halts.get(order.security.symbol, "")
        elif (waiting := order.waiting()) is not None and waiting.cancel is reason:
            why = "by the cancel that was pending"
        faced = self.describe_what_it_faced(order, shares, reason)
        self.tell(order, f"{shares} shares cancelled {why}; {order.open} left.", *faced)

    def on_trade(
        self, incoming: Order, resting: Order, shares: int, price: int, match: int
    ) -> None:
        for watch in self.open[resting.security.symbol].values():
            if watch.order is not incoming and watch.order is not resting:
                watch.add_trade(resting, self.place_met, shares, price)
        for order, other, role in (incoming, resting, "resting"), (resting, incoming, "incoming"):
            if order.chain in self.subjects:
                what = f"Traded {shares} at {dollars(price)} with {role} {self.label(other)}"
                self._tell_of_a_fill(order, match, what, *self._why_allowed(incoming, resting))

    def on_priced(self, priced: Priced) -> None:
        self.crosses_held.add((priced.security, priced.cross))
        if not self.open.get(self.market.books[priced.security].security.symbol):
            return
        cross = StoredCross(priced, self.market, self.orders.values())
        for order in self._subjects_in(cross):
            self.tell(order, *cross.describe_price())
        if not priced.is_postponed:
            self.cross = cross
            self._end_cross_if_over(cross)

    def on_cross_trade(self, buy: Order, sell: Order, shares: int, price: int, match: int) -> None:
        if (cross := self.cross) is None:
            return
        for watch in self.open[cross.security.symbol].values():
            watch.add_cross_trade(cross.priced.cross, shares, price)
        traded = f"Traded {shares} at {dollars(price)} in the {cross.name}"
        for order, other in (buy, sell), (sell, buy):
            if order.chain in self.subjects:
                why = self._why_allowed_in_a_cross(buy, sell)
                self._tell_of_a_fill(order, match, f"{traded} with {self.label(other)}", *why)
        cross.add_trade(buy, sell, shares)
        self._end_cross_if_over(cross)

    def on_prevention(self, prevented: Prevented) -> None:
        incoming, resting = prevented.incoming, prevented.resting
        for order in incoming, resting:
            if order.chain in self.subjects:
                why = describe.why_prevented(incoming.stamp, resting.stamp)
                trade = f"{prevented.shares} at {dollars(prevented.price)}"
                self.tell(
                    order,
                    f"Prevented from trading {trade}: {why}.",
                    *self._parties(incoming, resting),
                    f"The incoming order's method applies: {incoming.stamp.method.name.lower()}.",
                    _EFFECTS[incoming.stamp.method],
                    *describe.describe_part_met(resting, self.parts.get(resting.ref)),
                )

    def on_prevented(
        self, order: Order, shares: int, prevented: int, price: int, incoming: int, resting: int
    ) -> None:
        super().on_prevented(order, shares, prevented, price, incoming, resting)
        if order.chain in self.subjects:
            self.watches[order.chain].add_loss(shares)
            self.tell(order, f"It lost {shares} shares to that; {order.open} left.")

    def _open_subjects(self) -> list[Order]:
        return [watch.order for watches in self.open.values() for watch in watches.values()]

    def _subjects_in(self, cross: StoredCross) -> list[Order]:
        return [order for order in cross.orders if order.chain in self.subjects]

    def _end_cross_if_over(self, cross: StoredCross) -> None:
        if cross.is_over():
            self.cross = None
            for order in self._subjects_in(cross):
                self.tell(order, *cross.describe_outcome(order))

    def _tell_of_halted_crosses(self) -> None:
        """They leave no fact, so the clock must show that their time has passed."""
        timetable, since = self.market.timetable, self.told_until
        self.told_until = self.state.clock.now
        for times in (timetable.opening, timetable.closing) if timetable else ():
            for order in self._open_subjects() if since < times.at <= self.told_until else ():
                security, name = order.security, describe.describe_cross(times.cross)
                was_held = (security.number, times.cross) in self.crosses_held
                if security.halted and not was_held and takes_part(order, times.cross):
                    line = f"It did not fill in the {name}: {security.symbol} was halted."
                    self._tell_at(times.at, order, line)

    def _change_by_the_rules(self, kind: int, before: Order, order: Order) -> list[str]:
        if kind == facts.MODIFIED:
            return self.placings.describe_late_cancel(before, order)
        lines, waiting = self.placings.describe_move(before, order), before.waiting()
        security = order.security
        was_held = security.halted or (security.number, Cross.OPENING) in self.crosses_held
        if lines and waiting is not None and waiting.cross is Cross.OPENING and not was_held:
            lines.append(f"{security.symbol} was not trading, so it had no opening cross.")
        return lines

    def _symbols_trading(self) -> set[str]:
        return {symbol for symbol, security in self.state.securities.items() if security.trades()}

    def _why_allowed(self, incoming: Order, resting: Order) -> list[str]:
        if not is_one_firm(incoming.stamp, resting.stamp):
            return []
        why = describe.why_allowed(incoming.stamp, resting.stamp)
        both = f"Both are one firm's, but {why}."
        return [both, *self._capacities(incoming, resting), *self._parties(incoming, resting)]

    def _why_allowed_in_a_cross(self, buy: Order, sell: Order) -> list[str]:
        if not is_one_firm(buy.stamp, sell.stamp):
            return []
        return [
            "One firm was on both sides: self-trade prevention does not apply in a cross.",
            *self._capacities(buy, sell),
            self._party("Buy", buy),
            self._party("Sell", sell),
        ]

    def _capacities(self, *orders: Order) -> list[str]:
        if not are_agency_and_principal(*map(self.venue.labels_of, orders)):
            return []
        named = {self.venue.labels_of(order).row()["capacity"]: order for order in orders}
        agency, principal = self.label(named["agency"]), self.label(named["principal"])
        return [f"The firm's agency order, {agency}, traded with its principal one, {principal}."]

    def _origin_of(self, order: Order) -> object:
        """None if the order chose its own stamp."""
        port, stamp = self.venue.ports[order.account.number], order.stamp
        if port.settings.order_level_aiq:
            default = self.state.settings.stamp_of(port.settings, stamp.mpid)
            if describe.describe_stamp(default) != describe.describe_stamp(stamp):
                return None
        return self.state.notes.get((StampOrigin, port.name))

    def _party(self, role: str, order: Order) -> str:
        return f"{role}: {self.label(order)}, {describe.describe_stamp(order.stamp)}."

    def _parties(self, incoming: Order, resting: Order) -> Iterator[str]:
        for role, order in ("Incoming", incoming), ("Resting", resting):
            yield self._party(role, order)
            if isinstance(origin := self.origins.get(order.ref), StampOrigin):
                changes = "".join(f"; {change}" for change in origin.changes)
                yield f"  Set by {origin.source} at {self.time(origin.at)}{changes}."
            else:
                yield "  Set by the order itself, as its port allows."
