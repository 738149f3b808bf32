"""The keys that each table of a config may hold."""

from engine.terms import MAX_SHARES
from gateway.config import values
from gateway.config.document import anything
from gateway.config.values import Parser

TOP: dict[str, Parser] = dict.fromkeys(["venue", "journal", "firms", "ports"], anything)

VENUE: dict[str, Parser] = {
    "name": values.title,
    "symbols": values.list_of(values.symbol, at_least=1),
    "data_dir": values.path,
    "host": values.host,
    "http_port": values.tcp_port,
    "http_host": values.host,
    "http_names": values.list_of(values.host),
    "timezone": values.timezone,
    "hours": values.hours,
    "tick": values.tick,
    "aiq_methods": values.list_of(values.method),
}

JOURNAL: dict[str, Parser] = {"sync": values.choice(["always", "never"])}

FIRM: dict[str, Parser] = {"aiq": values.method}

LOGIN: dict[str, Parser] = {
    "username": values.credential,
    "password": values.credential,
    "password_env": values.variable,
}

PORT: dict[str, Parser] = {
    "listen": values.tcp_port,
    "protocol": values.choice(["ouch42"]),
    **LOGIN,
    "mpid": values.mpid,
    "group_id": values.group_id,
    "aiq": values.method,
    "cancel_on_disconnect": values.flag,
    "aiq_strategy_byte": values.flag,
    "max_open_orders": values.whole_number(1, 10**9),
    "max_shares": values.whole_number(1, MAX_SHARES),
    "max_notional": values.notional,
    "max_messages_per_second": values.whole_number(1, 10**8),
    "allowed_addresses": values.list_of(values.network, at_least=1),
    "extra_mpids": values.list_of(values.mpid),
}
