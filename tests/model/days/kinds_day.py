"""A scripted day with away venues, whose OUCH 5.0 ports slide and may enter any kind of order."""

from itertools import count

from msgspec.structs import replace

from gateway.config.settings import AwayLogin, AwaySettings, PortSettings, RoutingSettings
from gateway.venue.record import commands
from gateway.venue.record.notes import AwayCursor
from protocol import ouch50
from protocol.ouch50 import Tag
from tests.model.days.scripted import Script, settings_with

_LOGIN = AwayLogin(address="127.0.0.1:1", username="U")  # never dialled


def units(dollars):
    return round(dollars * 10_000)


def kinds_settings(ours=None, **venue):
    """`ours` are the keys of port `us`. Port `them` is another firm's."""
    settings, keys = settings_with(**venue), {"protocol": "ouch50", "price_slide": True}
    ports = {
        "us": PortSettings(listen=0, username="us", mpid="ABCD", **keys | (ours or {})),
        "them": PortSettings(listen=0, username="them", mpid="WXYZ", **keys),
    }
    return replace(
        settings,
        ports=settings.ports | ports,
        away={name: AwaySettings(orders=_LOGIN, quotes=_LOGIN) for name in "AB"},
        routing=RoutingSettings(tables=dict.fromkeys(("MOPP", "MOPB"), ("A", "B"))),
    )


class KindsDay(Script):
    """Prices are in dollars."""

    def __init__(self, ours=None, carried=(), *release, time="10:00", **venue):
        super().__init__(time, kinds_settings(ours, **venue), carried, *release)
        self.numbers = count(1)
        self.hear_nothing_from(*self.venue.away_market.awaited)

    def hear_nothing_from(self, *venues):
        for venue in sorted(venues):
            self.run(commands.AwayStatus(venue, False, 0, []))

    def configure_port(self, name, **keys):
        settings = self.venue.state.settings
        ports = settings.ports | {name: replace(settings.ports[name], **keys)}
        self.run(commands.Configure(replace(settings, ports=ports)))

    def quote(self, bid, offer, venue="A", shares=100):
        quote = "AAPL", units(bid), shares * bool(bid), units(offer), shares * bool(offer)
        self.run(commands.AwayStatus(venue, True, 0, [quote]))

    def order(self, port, side, shares, price, lifetime="5", display="Y", cross="N", **terms):
        """Returns its UserRefNum. `terms` are options, by name."""
        options = {Tag[name.upper()]: _option(value) for name, value in terms.items()}
        number, fields = next(self.numbers), (side, shares, "AAPL", units(price), lifetime, display)
        self.send_on(port, ouch50.EnterOrder(number, *fields, cross_type=cross, options=options))
        return number

    def send_on(self, port, message):
        self.run(commands.Traffic(self.venue.port_named[port].number, [message.encode()]))

    def leg_comes_back(self, filled=0, behind=None):
        """Returns the leg's venue, price and shares. `behind` is that venue's next price."""
        [(_, leg)] = self.venue.away_market.legs_out()
        token = self.venue.away_market.token_of(leg)
        report = commands.LegReport(token, filled, leg.price, leg.shares - filled)
        report = replace(report, next_quote=behind and (units(behind), 100))
        self.run(commands.LegReports(AwayCursor(leg.venue, "S", 1, 0), [report]))
        return leg.venue, leg.price / 10_000, leg.shares

    def news(self, port):
        """What it has heard since the last call, in short."""
        heard, self.heard[port] = self.heard[port], []
        return [_in_short(m) for m in heard if hasattr(m, "user_ref") or hasattr(m, "order_ref")]


def _option(value):
    if isinstance(value, str):
        return value.encode()
    return (value if isinstance(value, int) else units(value)).to_bytes(4, signed=True)


def _in_short(message):
    names = "shares", "price", "display", "liquidity", "reason", "printable"
    fields = {name: getattr(message, name) for name in names if hasattr(message, name)}
    fields |= {"price": fields["price"] / 10_000} if "price" in fields else {}
    return " ".join(map(str, [type(message).__name__, *fields.values()]))
