"""An OUCH 5.0 request as the client wrote it, to say what is wrong with it."""

from engine.state.terms import RejectReason
from gateway.text import quoted
from gateway.venue.port import Port
from gateway.venue.translators.codes import LIFETIMES, ROUTES
from gateway.venue.translators.mistakes import AsSent, ouch_as_sent
from gateway.venue.translators.ouch50.options import Options
from protocol import ouch50
from protocol.ouch50 import Tag


def as_sent(data: bytes, options: Options, port: Port) -> AsSent:
    message = ouch50.INBOUND.decode(data)
    fields, values = vars(message), options.values
    name = f"{type(message).__name__} {fields.get('user_ref', '')}".rstrip()
    if fields.get("client_order_id"):
        name += f" ({quoted(fields['client_order_id'])})"
    sent = ouch_as_sent(name, fields)
    sent.firm = sent.firm or values.get(Tag.FIRM, b"").decode("latin-1").strip(" ")
    sent.minimum = str(options.number(Tag.MIN_QUANTITY))
    sent.max_floor = str(options.number(Tag.MAX_FLOOR))
    if options.reject_code:
        sent.words[RejectReason.OTHER] = options.describe_objection()
    sent.wanted(RejectReason.DISPLAY, "Display", fields.get("display"), "Y, A or N")
    routes = ", ".join(route.decode() for route in ROUTES)
    sent.wanted(RejectReason.DESTINATION, "Route", values.get(Tag.ROUTE), f"one of {routes}")
    lifetime, seconds = fields.get("time_in_force", ""), options.number(Tag.EXPIRE_TIME)
    if lifetime.encode("latin-1") not in LIFETIMES:
        sent.wanted(RejectReason.TIME_IN_FORCE, "Time in Force", lifetime, "0, 3, 5 or 6")
    allowed = "from 1 to 86399" if lifetime == "6" else "0 unless Time in Force is 6"
    sent.wanted(RejectReason.TIME_IN_FORCE, "ExpireTime", seconds, allowed)
    asked = values.get(Tag.AIQ_STRATEGY, b"*"), values.get(Tag.AIQ_GROUP_ID, b"")
    sent.words[RejectReason.AIQ] = _why_not_the_aiq(*asked, port)
    return sent


def _why_not_the_aiq(strategy: bytes, group: bytes, port: Port) -> str:
    came = f"it asks for AIQ strategy {quoted(strategy)} and group {quoted(group)}"
    if not port.settings.order_level_aiq:
        return f"{came}, and the port's config does not have order_level_aiq = true"
    venue = port.state.settings.venue
    wider = "an affiliate in the config" if venue.aiq_rules == "2024" else 'aiq_rules = "2024"'
    return (
        f"{came}; the methods on offer are {', '.join(venue.aiq_methods)}, a lower-case letter"
        f" needs an organization, the affiliate level needs {wider}, and a group is letters and"
        " digits"
    )
