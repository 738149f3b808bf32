"""Gives the product's commands to the naive model, and compares what the two said."""

from decimal import Decimal
from itertools import zip_longest

from gateway.venue.record import commands
from protocol import itch50, ouch42, ouch50
from tests.model.protocols.fix import FixPort
from tests.model.protocols.fix_reports import DropCopy
from tests.model.protocols.itch import ItchPort
from tests.model.protocols.ouch42 import Ouch42Port
from tests.model.protocols.ouch50 import Ouch50Port
from tests.model.venue import ModelVenue
from tests.support.fix_wire import fields_of, split_frames
from tests.support.wire import split_packets

_PORTS = {"ouch42": Ouch42Port, "ouch50": Ouch50Port, "itch50": ItchPort}
_CATALOGUES = {"ouch42": ouch42.OUTBOUND, "ouch50": ouch50.OUTBOUND, "itch50": itch50.OUTBOUND}
FIX_SESSION_TYPES = ("0", "1", "2", "3", "4", "5", "A")


def replies_in(data, protocol):
    """FIX's application messages are text by tag."""
    if protocol.startswith("fix"):
        frames, rest = split_frames(data)
        assert not rest, f"part of a frame: {rest}"
        messages = [{int(tag): v for tag, v in fields_of(frame).items()} for frame in frames]
        assert [len(m) for m in messages] == [f.count(1) for f in frames], "a tag is repeated"
        return [message for message in messages if message[35] not in FIX_SESSION_TYPES]
    packets, rest = split_packets(data)
    assert not rest, f"part of a packet: {rest}"
    assert all(packet[:1] == b"S" for packet in packets), f"not all sequenced: {packets}"
    return [_CATALOGUES[protocol].decode(packet[1:]) for packet in packets]


def fields_in(request):
    """Of a FIX request as the journal stores it."""
    return {int(tag): value.encode("latin-1") for tag, value in fields_of(request).items()}


class Oracle:
    """Follows one day, which may come after another."""

    def __init__(self, last_day=None):
        self.model = last_day and last_day.model

    def run(self, now, command, is_behind=False):
        """Unless the venue says that it `is_behind`, no symbol may be owed any work."""
        if isinstance(command, commands.BeginDay):
            last, self.model = self.model, ModelVenue(now, _port_for)
            if last:
                self.model.day.follow(last.day)
            for note in () if last else command.carried:
                self.model.day.fell_before |= set(getattr(note, "fallen", ()))
            switches = [note for note in command.carried if getattr(note, "on", False)]
            self.model.switches = {(switch.kind, switch.name) for switch in switches}
            self.model.halt_codes = {s.name: s.halt_code for s in switches if s.kind == "halt"}
            self.model.day.in_steps = command.in_steps
            self.model.not_before = command.not_before
            self.model.moved_by = now - (command.real_time or now)
            self.model.configure(command.settings, command.calendar)
            return
        model, routing, ports = self.model, self.model.routing, list(self.model.ports.values())
        is_a_step = isinstance(command, commands.Step)
        if isinstance(command, commands.Restart):
            model.day.restart(command.in_steps)
            model.forget_links()
        is_over = is_a_step and now >= model.span()[1] and not routing.sweeps
        if isinstance(command, commands.EndDay) or is_over:
            model.lacks_quotes |= bool(routing.awaited)
            routing.wait_for(())
            now = min(now, model.schedule.ends) if model.schedule else now
        if isinstance(command, commands.Restart) and not model.day.is_plain:
            model.restart()  # the connections ended before all that was due meanwhile
        model.advance(
            now, isinstance(command, commands.Restart), is_a_step and min(command.at, now)
        )
        match command:
            case commands.Traffic(number, messages) | commands.FixTraffic(number, _, messages):
                for message in messages if ports[number].name in model.settings.ports else ():
                    if isinstance(command, commands.Traffic):
                        ports[number].receive(message)
                    elif not isinstance(message, tuple):  # a session message for the port to send
                        ports[number].receive(fields_in(message))
                    model.finish_request()
            case commands.Step(_, numbers):
                for number in numbers:
                    model.day.attend_to(model.symbols[number - 1] if number else None)
            case commands.Configure(settings):
                model.configure(settings, command.calendar)
            case commands.Reopen(symbol):
                model.reopen(symbol)
            case commands.Disconnect(number):
                model.disconnect(ports[number].name)
            case commands.SetClockGap(gap):
                model.clock_gap = gap
            case commands.AdvanceClock(nanoseconds):
                model.moved_by += nanoseconds
            case commands.Restart(_, gap):
                model.clock_gap = gap
                model.restart()
            case commands.EndDay():
                model.end_day()
            case commands.SetSwitch(switch):
                model.switch(switch.kind, switch.name, switch.on, switch.halt_code)
            case commands.CancelOrders(port, symbol, _, ref):
                model.cancel_all(
                    "operator", lambda o: port == o.port or symbol == o.symbol or ref == o.ref
                )
            case commands.Fault(port, kind, reason):
                if kind in ("reject", "clear"):
                    model.ports[port].rejects_next = reason
                if kind in ("refuse", "clear"):
                    model.ports[port].refuses_next = kind == "refuse"
            case commands.BreakTrade(away=None):
                model.break_trade(command.match)
            case commands.BreakTrade(away=change):
                routing.change_fill(_leg_number(change.token), change.match, change.corrected_to)
            case commands.AwayStatus(name, reachable, _, quotes, is_awaited, takes_legs):
                routing.take_status(name, reachable, quotes, is_awaited, takes_legs)
            case commands.AwayQuotes(name, quotes):
                routing.take_quotes(name, quotes)
            case commands.LegReports(_, reports):
                for r in reports:
                    routing.note_fill(_leg_number(r.token), r.filled, r.match)
                    result = r.filled, r.price, r.returned, r.failed, r.next_quote
                    routing.report(_leg_number(r.token), *result)
            case commands.SettleLeg(token, filled):
                _, leg = routing.leg(_leg_number(token))
                routing.report(leg.number, filled - leg.filled, leg.quote.price, leg.out, True)
            case _:
                only_time = commands.Tick | commands.DropAwayChange
                assert isinstance(command, only_time), f"the model knows nothing of {command}"
        if model.day.stands_still and not model.day.in_steps:
            model.advance(now)
        if not is_behind:
            model.day.review()

    def check(self, said, new_legs):
        """`said` has each port's replies since the last call."""
        for name, port in self.model.ports.items():
            expected, port.replies = port.replies, []
            for actual, wanted in zip_longest(said.get(name, []), expected):
                assert _seen_as(wanted, actual) == wanted, (
                    f"port {name} was sent {actual}, and not {wanted}"
                )
        sent, self.model.routing.sent = self.model.routing.sent, []
        legs = [(leg.number, leg.quote.venue, leg.quote.price, leg.shares) for _, leg in sent]
        assert [(leg.number, leg.venue, leg.price, leg.shares) for _, leg in new_legs] == legs


def _seen_as(wanted, actual):
    """Of a FIX message, the tags that the model gives, with numbers as numbers."""
    if not isinstance(wanted, dict) or actual is None:
        return actual
    seen = {tag: actual.get(tag) for tag in wanted}
    for tag, value in seen.items():
        if value is not None and isinstance(wanted[tag], int | Decimal) and value[-1].isdigit():
            seen[tag] = Decimal(value)
    return seen | ({58: seen[58].split()[0]} if seen.get(58) else {})


def _port_for(rules):
    return DropCopy if rules.drop_copy else _PORTS.get(rules.protocol, FixPort)


def _leg_number(token):
    return int(token[-6:], 36)
