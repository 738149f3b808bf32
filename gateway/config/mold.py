"""The `mold` tables of a config's ports."""

from contextlib import suppress
from ipaddress import ip_address

from gateway.address import parse_address
from gateway.config import keys
from gateway.config.document import Document, Table

_EXAMPLE = '{ to = "127.0.0.1:17000", requests = 17001 }'


def check_molds(document: Document, ports: dict[str, Table]) -> None:
    """Parses each in place."""
    molds: dict[str, Table] = {}
    for name, port in ports.items():
        where = f"ports.{name}.mold"
        if isinstance(port.get("mold"), dict):
            molds[where] = port["mold"] = document.table(where, port["mold"], keys.MOLD, ["to"])
        elif "mold" in port:
            document.refuse(f"ports.{name}", "mold", port["mold"], f"must be a table: {_EXAMPLE}")
    listening: dict[int, str] = {}
    for where, mold in molds.items():
        if (number := mold.get("requests")) and listening.setdefault(number, where) != where:
            why = f"{listening[number]} listens there too; each needs its own number"
            document.refuse(where, "requests", number, why)
    sending: dict[str, str] = {}
    for where, mold in molds.items():
        if "to" in mold and (why := _fault_in(mold["to"], listening)):
            document.refuse(where, "to", mold["to"], why)
        elif "to" in mold and sending.setdefault(mold["to"], where) != where:
            why = f"{sending[mold['to']]} sends there too, and a handler could not tell them apart"
            document.refuse(where, "to", mold["to"], why)


def _fault_in(to: str, listening: dict[int, str]) -> str:
    host, port = parse_address(to)
    is_loopback = host.lower() == "localhost"
    with suppress(ValueError):  # a host name
        if ip_address(host).is_unspecified:
            return "must be one host or a multicast group, such as 127.0.0.1:17000"
        is_loopback = ip_address(host).is_loopback
    if is_loopback and port in listening:
        return f"that is the re-request port of {listening[port]}; give the handler's own port"
    return ""
