"""A config that has passed every check.

`Settings` is stored in journals: it holds no secret, and a new field needs a default.
"""

from dataclasses import dataclass, field
from ipaddress import ip_address, ip_network
from pathlib import Path

from msgspec import Struct

from engine.state.aiq import AiqLevel, Method, Stamp
from engine.state.terms import DOLLAR, Route, looks_here_first
from gateway import limits
from gateway.config.paths import path_in
from gateway.config.tls import Certificate
from gateway.hours import ALWAYS
from protocol.table import DEFAULT, PROTOCOLS, Protocol

METHODS = {method.name.lower(): method for method in Method}
AIQ_LEVELS = {level.name.lower(): level for level in AiqLevel}
ONLY_SINCE_2024 = ("decrement_no_details", "use_remover", "affiliate", "any")  # methods and levels
DEFAULT_DATA_DIR = "data"
DEFAULT_COMP_ID = "INET"


class VenueSettings(Struct, frozen=True, kw_only=True):
    name: str = "OUCHGATE"
    symbols: tuple[str, ...]
    data_dir: str = DEFAULT_DATA_DIR
    host: str = "127.0.0.1"
    http_port: int | None = None
    http_host: str = "127.0.0.1"
    http_names: tuple[str, ...] = ()
    timezone: str = "America/New_York"
    hours: str = ALWAYS
    tick: int = DOLLAR // 100
    comp_id: str = DEFAULT_COMP_ID
    fix_port_aiq: bool = False
    clock_control: bool = False
    clock_start: str = ""
    round_lot: int = 100
    aiq_methods: tuple[str, ...] = tuple(n for n in METHODS if n not in ("off", *ONLY_SINCE_2024))
    keep_days: int | None = None
    max_http_connections: int = limits.HTTP_CONNECTIONS
    fault_injection: bool = False
    schedule: str = ""
    holidays: tuple[str, ...] = ()
    early_closes: tuple[str, ...] = ()
    protections: tuple[str, ...] = ()
    aiq_rules: str = "2013"

    @property
    def timing(self) -> tuple[object, ...]:
        """All that says when a day opens and closes."""
        return self.hours, self.timezone, self.schedule, self.holidays, self.early_closes


class SymbolSettings(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """None stands for the venue's setting of that name, or for the default."""

    round_lot: int | None = None
    previous_close: int | None = None
    luld_tier: int | None = None


class JournalSettings(Struct, frozen=True, kw_only=True):
    sync: str = "always"
    nats: tuple[str, ...] = ()
    stream: str = ""
    lease_ms: int = 3000
    username: str = ""
    credentials: str = ""
    tls_ca: str = ""
    tls_cert: str = ""
    tls_key: str = ""


class FirmSettings(Struct, frozen=True, kw_only=True):
    aiq: str = "off"
    aiq_level: str = "mpid"
    organization: str = ""
    affiliate: str = ""
    max_moving_orders: int = limits.MOVING_ORDERS


class MoldSettings(Struct, frozen=True, kw_only=True):
    to: str
    requests: int = 0  # a UDP port; 0 picks a free one


class PortSettings(Struct, frozen=True, kw_only=True):
    listen: int
    protocol: str = DEFAULT.name
    username: str
    has_password: bool = False
    mpid: str = ""
    group_id: str = ""
    aiq: str | None = None
    cancel_on_disconnect: bool = False
    aiq_strategy_byte: bool = False
    max_open_orders: int = limits.OPEN_ORDERS
    max_shares: int | None = None
    max_notional: int | None = None
    max_messages_per_second: int | None = None
    allowed_addresses: tuple[str, ...] = ()
    extra_mpids: tuple[str, ...] = ()
    route: str | None = None
    aiq_level: str | None = None
    order_level_aiq: bool = False
    drop_copy: tuple[str, ...] = ()
    dialect: str = "standard"
    max_subscribers: int = limits.SUBSCRIBERS
    max_rejects_per_second: int = limits.REJECTS_PER_SECOND
    tls_cert: str = ""
    tls_key: str = ""
    tls_client_ca: str = ""
    mold: MoldSettings | None = None
    price_slide: bool = False

    @property
    def kind(self) -> str:
        """With its name, what identifies a port in the journal."""
        return f"{self.protocol} drop copy" if self.drop_copy else self.protocol

    @property
    def speaks(self) -> Protocol:
        return PROTOCOLS[self.protocol]

    @property
    def is_fix(self) -> bool:
        return self.speaks.is_fix

    @property
    def is_feed(self) -> bool:
        return self.speaks.is_feed

    @property
    def watches(self) -> bool:
        """A feed or a drop copy enters no orders, and hears of other ports' orders."""
        return self.is_feed or bool(self.drop_copy)

    @property
    def mpids(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(filter(None, [self.mpid, *self.extra_mpids])))

    @property
    def firms(self) -> frozenset[str]:
        """The MPIDs of whose orders it hears."""
        return frozenset(self.mpids + self.drop_copy)

    def admits(self, host: str) -> bool:
        networks = map(ip_network, self.allowed_addresses)
        return not self.allowed_addresses or any(ip_address(host) in net for net in networks)


class AwayLogin(Struct, frozen=True, kw_only=True, omit_defaults=True):
    address: str
    username: str
    tls: bool = False
    tls_ca: str = ""
    tls_cert: str = ""
    tls_key: str = ""


class AwaySettings(Struct, frozen=True, kw_only=True):
    orders: AwayLogin
    quotes: AwayLogin
    affiliate: bool = False
    affiliate_exempt: bool = False
    market_code: str = ""  # in its feed's Operational Halts; if empty, its name decides

    def takes(self, route: Route) -> bool:
        """An option that does not check our book first may not go to an affiliate."""
        return self.affiliate_exempt or not self.affiliate or looks_here_first(route)


class RoutingSettings(Struct, frozen=True, kw_only=True):
    hours: str = "04:00:00-20:00:00"
    tables: dict[str, tuple[str, ...]] = {}
    timeout_ms: int = 3000


class Settings(Struct, frozen=True, kw_only=True):
    venue: VenueSettings
    journal: JournalSettings = JournalSettings()
    firms: dict[str, FirmSettings] = {}
    ports: dict[str, PortSettings] = {}
    away: dict[str, AwaySettings] = {}
    routing: RoutingSettings = RoutingSettings()
    symbols: dict[str, SymbolSettings] = {}  # only those that differ from the default

    def round_lot_of(self, symbol: str) -> int:
        own = self.symbols.get(symbol)
        return (own and own.round_lot) or self.venue.round_lot

    def previous_close_of(self, symbol: str) -> int:
        """0 if none is given."""
        own = self.symbols.get(symbol)
        return (own and own.previous_close) or 0

    def luld_tier_of(self, symbol: str) -> int:
        own = self.symbols.get(symbol)
        return (own and own.luld_tier) or 2

    def molds(self) -> dict[str, MoldSettings]:
        return {name: port.mold for name, port in self.ports.items() if port.mold is not None}

    def firm(self, mpid: str) -> FirmSettings:
        return self.firms.get(mpid) or FirmSettings()

    def method_of(self, port: PortSettings, mpid: str) -> str:
        return port.aiq or self.firm(mpid).aiq

    def describe_aiq(self, port: PortSettings) -> str:
        level = self.stamp_of(port, port.mpid).level
        wider = f" ({level.name.lower()})" if level else ""
        return self.method_of(port, port.mpid) + wider if port.mpid else ""

    def stamp_of(self, port: PortSettings, mpid: str) -> Stamp:
        firm, method = self.firm(mpid), METHODS[self.method_of(port, mpid)]
        level, is_2024 = (
            AIQ_LEVELS[port.aiq_level or firm.aiq_level],
            self.venue.aiq_rules == "2024",
        )
        owners = firm.organization, level, firm.affiliate
        return Stamp(0, mpid, port.group_id, method, *owners, is_2024)

    def stamp_terms_of(self, port: PortSettings) -> set[object]:
        return {self.stamp_of(port, mpid).terms() for mpid in port.mpids}

    def routing_table(self, route: Route) -> list[str]:
        """The away venues that it may use, in the order to try them."""
        table = self.routing.tables.get(route.name, self.away if looks_here_first(route) else ())
        return [name for name in table if name in self.away and self.away[name].takes(route)]


@dataclass(frozen=True)
class Config:
    path: Path
    settings: Settings
    passwords: dict[str, str] = field(repr=False)  # by table, such as "ports.port1"
    certificates: dict[str, Certificate] = field(default_factory=dict)  # by table, too
    secret_files: dict[str, Path] = field(default_factory=dict)  # by key, with its table
    names_hours: bool = False  # and does not just take the default
    symbols_file: Path | None = None  # its symbols are in `settings`; where it is, is this node's
    symbol_warnings: tuple[str, ...] = ()
    symbols_seem_cut_short: bool = False
    aiq_problems: tuple[str, ...] = ()  # no venue starts or reloads with any
    # Away links, by table, for which the last leader had another password or `tls_ca`.
    doubted: frozenset[str] = frozenset()

    @property
    def data_dir(self) -> Path:
        return path_in(self.path.parent, self.settings.venue.data_dir)

    def password_of(self, port: str) -> str:
        return self.passwords.get(f"ports.{port}", "")

    @property
    def http_password(self) -> str:
        return self.passwords.get("venue", "")

    def away_passwords(self, name: str) -> tuple[str, str]:
        """For its orders, and for its quotes."""
        orders, quotes = (self.passwords.get(f"away.{name}.{k}", "") for k in ("orders", "quotes"))
        return orders, quotes
