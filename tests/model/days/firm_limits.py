"""Seeded days in which reloads keep each firm's limits close to what it has used."""

from collections import Counter
from random import Random

from msgspec.structs import replace

from engine.state.terms import Display, TimeInForce
from gateway.venue.record import commands
from protocol import ouch42
from tests.model.checks import stories
from tests.model.days.flow import SYMBOLS

# Above a firm's gross. None takes its limit away.
_ROOM = (None, -2_000_000, 300_000, 2_000_000, 5_000_000, 20_000_000, 40_000_000, 200_000_000)
_LIFETIMES = {TimeInForce.IOC: 0, TimeInForce.DAY: 99_998}
_DISPLAYS = {Display.ANONYMOUS: "Y", Display.ATTRIBUTED: "A", Display.HIDDEN: "N"}


def with_firm_limits(random, settings, venue, rooms=_ROOM):
    firms, orders = {}, venue.open_orders() if venue else []
    for mpid, firm in settings.firms.items():
        known, room = venue and venue.state.firms.get(mpid), random.choice(rooms)
        values = [o.exposure or o.open * o.valued_at() for o in orders if o.stamp.mpid == mpid]
        gross = sum(values) + (known.filled if known else 0)
        firms[mpid] = replace(
            firm,
            max_gross_notional=None if room is None else max(1, gross + room),
            restricted_symbols=random.choice([()] * 30 + [SYMBOLS[1:]] * 5 + [SYMBOLS[:1]]),
            max_duplicates=random.choice((None, None, None, 1, 2)),
        )
    ports = settings.ports
    if random.random() < 0.8:  # or theirs would come first
        ports = {name: replace(port, max_notional=None) for name, port in ports.items()}
    return replace(settings, firms=firms, ports=ports)


def tightened(random, settings, venue):
    """With next to no room, for a cross or a move of the quotes to use up."""
    return with_firm_limits(random, settings, venue, (-300_000, 0, 0, 1000, 30_000))


def repeated(random, command, venue):
    """An OUCH 4.2 order, twice more."""
    is_on_ouch42 = isinstance(command, commands.Traffic) and (
        venue.ports[command.port_number].settings.protocol == "ouch42"
    )
    for message in command.messages * 2 if is_on_ouch42 else ():
        if message.startswith(b"O"):
            token = b"R%013d" % random.randrange(10**13)
            yield commands.Traffic(command.port_number, [b"O" + token + message[15:]])


def reduced(random, venue):
    """A replace that takes a share off an OUCH 4.2 order: one that waits, if any does."""
    ports = {port.number for port in venue.ports if port.settings.protocol == "ouch42"}
    orders = [o for o in venue.open_orders() if o.account.number in ports and not o.expires_at]
    orders.sort(key=lambda order: order.ref)
    for order in random.sample([o for o in orders if o.waiting()] or orders, min(1, len(orders))):
        tokens = order.token.decode().rstrip(), f"L{random.randrange(10**13)}"
        terms = (
            order.total() - 1,
            order.entered_price(),
            _LIFETIMES.get(order.time_in_force, 99_999),
        )
        message = ouch42.ReplaceOrder(*tokens, *terms, _DISPLAYS[order.display])
        yield commands.Traffic(order.account.number, [message.encode()])


def limited_day(seed):
    """Returns how often each firm's limit acted on each kind of order."""
    random, seen = Random(seed), Counter()

    class Story(stories.Story):
        last_time = 0

        def begin_day(self, session, settings, carried=()):
            super().begin_day(session, with_firm_limits(random, settings, None), carried)
            self.checked.invariants.firms.seen = seen

        def run(self, command):
            venue, roll = self.venue, random.random()
            if isinstance(command, commands.Configure):
                command = commands.Configure(with_firm_limits(random, command.settings, venue))
            elif venue.session and self._may_cross(command):
                self.now, now = self.last_time, self.now
                super().run(commands.Configure(tightened(random, venue.state.settings, venue)))
                self.now = now
            elif isinstance(command, commands.LegReports | commands.AwayQuotes) and roll < 0.3:
                super().run(commands.Configure(tightened(random, venue.state.settings, venue)))
                super().run(command)
                command = commands.Configure(with_firm_limits(random, venue.state.settings, venue))
            elif venue.session and roll < 0.08:
                super().run(
                    commands.Configure(with_firm_limits(random, venue.state.settings, venue))
                )
            rejects = self.venue.reporter.tally.rejects.copy()
            super().run(command)
            for again in repeated(random, command, self.venue) if roll > 0.9 else ():
                super().run(again)
            for less in reduced(random, self.venue) if 0.8 < roll < 0.9 else ():
                super().run(less)
            seen.update(r.name for r in (self.venue.reporter.tally.rejects - rejects).elements())
            self.last_time = self.now

        def _may_cross(self, command):
            state = self.venue.state
            times = [each.state.reopens_at for each in state.securities.values()]
            if timetable := state.market.timetable:
                times += [timetable.opening.at, timetable.closing.at]
            is_a_resume = isinstance(command, commands.SetSwitch) and not command.switch.on
            return is_a_resume or any(0 < self.last_time < at <= self.now for at in times)

    stories.any_day(seed, Story)
    return +seen
