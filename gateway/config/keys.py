"""The keys that each table of a config may hold."""

from engine.state.terms import MAX_SHARES, ROUTING_OPTIONS
from gateway.config import values
from gateway.config.document import anything
from gateway.config.values import Parser

TOP: dict[str, Parser] = dict.fromkeys(
    ["venue", "symbols", "journal", "firms", "ports", "away", "routing"], anything
)

VENUE: dict[str, Parser] = {
    "name": values.title,
    "symbols": values.list_of(values.symbol, at_least=1),
    "symbols_file": values.path,
    "data_dir": values.path,
    "host": values.host,
    "http_port": values.tcp_port,
    "http_host": values.host,
    "http_names": values.list_of(values.host),
    "http_password": values.credential,
    "http_password_env": values.variable,
    "http_password_file": values.path,
    "max_http_connections": values.whole_number(1, 100_000),
    "timezone": values.timezone,
    "hours": values.hours,
    "schedule": values.choice(["nasdaq"]),
    "holidays": values.list_of(values.date),
    "early_closes": values.list_of(values.date),
    "protections": values.list_of(values.choice(["luld", "reg_sho", "limit_order"])),
    "tick": values.tick,
    "comp_id": values.credential,
    "fix_port_aiq": values.flag,
    "clock_control": values.flag,
    "clock_start": values.moment,
    "fault_injection": values.flag,
    "round_lot": values.whole_number(1, MAX_SHARES),
    "aiq_methods": values.list_of(values.method),
    "aiq_rules": values.choice(["2013", "2024"]),
    "keep_days": values.whole_number(1, 100_000),
}

# Each is a field of `SymbolSettings`, and has a column in symbols_file.py.
SYMBOL: dict[str, Parser] = {
    "round_lot": VENUE["round_lot"],
    "previous_close": values.price,
    "luld_tier": values.whole_number(1, 2),
}

JOURNAL: dict[str, Parser] = {
    "sync": values.choice(["always", "never"]),
    "nats": values.nats_urls,
    "stream": values.text(r"[\w-]{1,64}", "letters, digits, dashes or underscores"),
    "lease_ms": values.whole_number(500, 20_000),
    "username": values.credential,
    "password": values.credential,
    "password_env": values.variable,
    "password_file": values.path,
    **dict.fromkeys(["credentials", "tls_ca", "tls_cert", "tls_key"], values.path),
}

FIRM: dict[str, Parser] = {
    "aiq": values.method,
    "aiq_level": values.level,
    "organization": values.title,
    "affiliate": values.title,
    "max_moving_orders": values.whole_number(0, 10**9),
}

LOGIN: dict[str, Parser] = {
    "username": values.credential,
    "password": values.credential,
    "password_env": values.variable,
    "password_file": values.path,
}

ANY_PORT: dict[str, Parser] = {
    "listen": values.tcp_port,
    "protocol": lambda written: values.choice(list(PORT_BY_PROTOCOL))(written),
    "dialect": values.choice(["standard", "nasdaq"]),
    **LOGIN,
    "allowed_addresses": values.list_of(values.network, at_least=1),
    "max_rejects_per_second": values.whole_number(1, 10**8),
    **dict.fromkeys(["tls_cert", "tls_key", "tls_client_ca"], values.path),
}

ORDER_PORT: dict[str, Parser] = {
    "mpid": values.mpid,
    "extra_mpids": values.list_of(values.mpid),
    "group_id": values.group_id,
    "aiq": values.method,
    "aiq_level": values.level,
    "route": values.choice(tuple(ROUTING_OPTIONS)),
    "price_slide": values.flag,
    "cancel_on_disconnect": values.flag,
    "max_open_orders": values.whole_number(1, 10**9),
    "max_shares": values.whole_number(1, MAX_SHARES),
    "max_notional": values.notional,
    "max_messages_per_second": values.whole_number(1, 10**8),
}

DROP_COPY: dict[str, Parser] = {"drop_copy": values.list_of(values.mpid, at_least=1)}

PORT_BY_PROTOCOL: dict[str, dict[str, Parser]] = {
    "ouch42": ANY_PORT | ORDER_PORT | {"aiq_strategy_byte": values.flag},
    "ouch50": ANY_PORT | ORDER_PORT | {"order_level_aiq": values.flag},
    "fix42": ANY_PORT | ORDER_PORT | DROP_COPY,
    "fix44": ANY_PORT | ORDER_PORT | DROP_COPY,
    "itch50": ANY_PORT | {"max_subscribers": values.whole_number(1, 100_000), "mold": anything},
}

MOLD: dict[str, Parser] = {"to": values.address, "requests": values.whole_number(0, 65535)}

PORT = {key: parser for keys in PORT_BY_PROTOCOL.values() for key, parser in keys.items()}

AWAY: dict[str, Parser] = {
    "orders": anything,
    "quotes": anything,
    "affiliate": values.flag,
    "affiliate_exempt": values.flag,
    "market_code": values.choice(["Q", "B", "X"]),
}

AWAY_LOGIN: dict[str, Parser] = {
    "address": values.address,
    **LOGIN,
    "tls": values.flag,
    **dict.fromkeys(["tls_ca", "tls_cert", "tls_key"], values.path),
}

ROUTING: dict[str, Parser] = {
    "hours": values.hours,
    "tables": anything,
    # A quiet venue sends a heartbeat only each second.
    "timeout_ms": values.whole_number(1200, 60_000),
}


def password_key(table: str) -> str:
    return "http_password" if table == "venue" else "password"
