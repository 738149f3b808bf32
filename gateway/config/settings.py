"""A config that has passed every check. A field with a `Key` is a key of the file.

`Settings` is stored in journals: it holds no secret, and a new field needs a default.
"""

from dataclasses import dataclass, field
from ipaddress import ip_address, ip_network
from pathlib import Path
from typing import Annotated, Any

from msgspec import Struct

from engine.state.aiq import AiqLevel, Method, Stamp
from engine.state.terms import DOLLAR, MAX_SHARES, ROUTING_OPTIONS, Route, looks_here_first
from gateway import limits
from gateway.config import values
from gateway.config.tls import Certificate
from gateway.config.values import Parser, choice, flag, list_of, path_in, whole_number
from gateway.hours import ALWAYS, EASTERN
from protocol.table import DEFAULT, OUCH42, OUCH50, PROTOCOLS, Protocol

METHODS = {method.name.lower(): method for method in Method}
AIQ_LEVELS = {level.name.lower(): level for level in AiqLevel}
ONLY_SINCE_2024 = ("decrement_no_details", "use_remover", "affiliate", "any")  # methods and levels
DEFAULT_DATA_DIR = "data"
DEFAULT_COMP_ID = "INET"
_USUAL_TIER = 2

TRADING = tuple(each for each in PROTOCOLS.values() if not each.is_feed)
_FEEDS = tuple(each for each in PROTOCOLS.values() if each.is_feed)
_FIX = tuple(each for each in PROTOCOLS.values() if each.is_fix)


@dataclass(frozen=True)
class Key:
    """One key of a config. It is called to parse what was written."""

    parse: Parser
    help: str  # for the manual, where {} stands for what `parse` takes
    absent: str = ""  # what holds without it, where the field's default does not say
    only: tuple[Protocol, ...] = ()  # the ports that take it. TRADING leaves out drop copies
    needs_a_restart: bool = False

    def __call__(self, written: Any) -> Any:
        return self.parse(written)


class VenueSettings(Struct, frozen=True, kw_only=True):
    name: Annotated[str, Key(values.title, "The venue's name, as shown to people")] = "OUCHGATE"
    symbols: Annotated[
        tuple[str, ...],
        Key(
            list_of(values.symbol, at_least=1),
            "The symbols that trade here, of up to 8 characters, with no wildcards",
            absent="required, or `symbols_file`",
        ),
    ]
    data_dir: Annotated[str, Key(values.path, "The journal's folder", needs_a_restart=True)] = (
        DEFAULT_DATA_DIR
    )
    host: Annotated[
        str,
        Key(
            values.host,
            "The address on which every port listens. Off loopback, each must be guarded",
            needs_a_restart=True,
        ),
    ] = "127.0.0.1"
    http_port: Annotated[
        int | None,
        Key(values.tcp_port, "The TCP port of the status page and metrics", needs_a_restart=True),
    ] = None
    http_host: Annotated[
        str, Key(values.host, "The address of the status page and metrics", needs_a_restart=True)
    ] = "127.0.0.1"
    http_names: Annotated[
        tuple[str, ...],
        Key(list_of(values.host), "Further names that an HTTP Host header may have"),
    ] = ()
    timezone: Annotated[str, Key(values.timezone, "The zone of timestamps and `hours`")] = EASTERN
    hours: Annotated[
        str,
        Key(
            values.hours,
            'When orders are accepted, such as `"09:30-16:00"`; it may span midnight. The trading'
            ' day ends at the close. `"00:00-24:00"` is always open, with a new day at midnight.'
            ' With `"always"` only the operator ends the day, so `check` warns',
        ),
    ] = ALWAYS
    tick: Annotated[int, Key(values.tick, "The step between prices from $1.00 up, in dollars")] = (
        DOLLAR // 100
    )
    comp_id: Annotated[
        str, Key(values.credential, "What FIX clients send as TargetCompID (56)")
    ] = DEFAULT_COMP_ID
    fix_port_aiq: Annotated[
        bool,
        Key(
            flag,
            "Lets FIX ports set `group_id`, `aiq` and `aiq_level`. Otherwise, as at Nasdaq, they"
            " have their firm's method and level",
        ),
    ] = False
    clock_control: Annotated[bool, Key(flag, "Lets a test move the clock forward")] = False
    clock_start: Annotated[
        str,
        Key(
            values.moment,
            "With `clock_control`, when the clock starts if `data_dir` is empty, such as"
            ' `"2026-01-05 09:30"`',
            absent="now",
        ),
    ] = ""
    round_lot: Annotated[
        int, Key(whole_number(1, MAX_SHARES), "For each symbol that has none of its own")
    ] = 100
    aiq_methods: Annotated[
        tuple[str, ...],
        Key(
            list_of(choice(METHODS)),
            "The prevention methods that ports, firms and orders may choose",
            absent="all of the rule's",
        ),
    ] = tuple(name for name in METHODS if name not in ("off", *ONLY_SINCE_2024))
    keep_days: Annotated[
        int | None,
        Key(
            whole_number(1, 100_000),
            "How many ended days stay on disk. Older ones are deleted",
            absent="all",
        ),
    ] = None
    max_http_connections: Annotated[
        int,
        Key(
            whole_number(1, 100_000),
            "The most connections to the status page and metrics, up to a quarter of the file"
            " descriptors. Beyond it, the address with the most has its longest idle one closed",
        ),
    ] = limits.HTTP_CONNECTIONS
    fault_injection: Annotated[bool, Key(flag, "Allows `ctl fault`, on a test venue")] = False
    schedule: Annotated[
        str,
        Key(
            choice(["nasdaq"]),
            "{}, in place of `hours`, keeps Nasdaq's phases, crosses, weekends and holidays, in"
            " Eastern time",
        ),
    ] = ""
    holidays: Annotated[
        tuple[str, ...],
        Key(
            list_of(values.date),
            'With `schedule`, further dates with no trading, such as `["2026-01-09"]`',
        ),
    ] = ()
    early_closes: Annotated[
        tuple[str, ...],
        Key(list_of(values.date), "With `schedule`, further dates that close at 13:00"),
    ] = ()
    protections: Annotated[
        tuple[str, ...],
        Key(
            list_of(choice(["luld", "reg_sho", "limit_order"])),
            "A list of any of {}: price bands, the short-sale price test, and limit order"
            " protection",
        ),
    ] = ()
    aiq_rules: Annotated[
        str,
        Key(
            choice(["2013", "2024"]),
            "Which of Nasdaq's rules says when a self-trade is prevented: {}. These methods and"
            f" levels need the later one: `{'`, `'.join(ONLY_SINCE_2024)}`",
        ),
    ] = "2013"

    @property
    def timing(self) -> tuple[object, ...]:
        """All that says when a day opens and closes."""
        return self.hours, self.timezone, self.schedule, self.holidays, self.early_closes


class SymbolSettings(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """None stands for the venue's setting of that name, or for the default."""

    round_lot: Annotated[
        int | None,
        Key(
            whole_number(1, MAX_SHARES),
            "The fewest displayed shares that make a protected quote. The feed's Stock Directory"
            " gives it. A reserve order shows a multiple of it, and in the `nasdaq` dialect a"
            " minimum quantity is one",
            absent="the venue's",
        ),
    ] = None
    previous_close: Annotated[
        int | None,
        Key(
            values.price,
            "In dollars up to 199,999.99, until a day's trading here has set one. `check` warns if"
            " the schedule or a protection needs it",
        ),
    ] = None
    luld_tier: Annotated[
        int | None,
        Key(whole_number(1, 2), "1 or 2: the price bands' width", absent=str(_USUAL_TIER)),
    ] = None


class JournalSettings(Struct, frozen=True, kw_only=True):
    sync: Annotated[
        str,
        Key(
            choice(["always", "never"]),
            'Whether replies wait until the disk has the journal. With `"never"`, it survives a'
            " killed process but not a power cut",
        ),
    ] = "always"
    nats: Annotated[
        tuple[str, ...], Key(values.nats_urls, "NATS servers' URLs, with no login")
    ] = ()
    stream: Annotated[
        str,
        Key(
            values.text(r"[\w-]{1,64}", "letters, digits, dashes or underscores"),
            "The JetStream stream that holds the journal; required with `nats`",
        ),
    ] = ""
    lease_ms: Annotated[
        int,
        Key(
            whole_number(500, 20_000),
            "How long the leader may be silent before a standby takes over: {} ms",
        ),
    ] = 3000
    username: Annotated[str, Key(values.credential, "For NATS")] = ""
    credentials: Annotated[str, Key(values.path, "A NATS credentials file")] = ""
    tls_ca: Annotated[
        str,
        Key(
            values.path, "PEM authorities to trust. Without it, a `tls://` URL trusts the system's"
        ),
    ] = ""
    tls_cert: Annotated[str, Key(values.path, "Our PEM client certificate")] = ""
    tls_key: Annotated[str, Key(values.path, "Its private key")] = ""


class FirmSettings(Struct, frozen=True, kw_only=True):
    aiq: Annotated[
        str,
        Key(choice(METHODS), "The self-trade prevention method of ports that set none: {}"),
    ] = "off"
    aiq_level: Annotated[
        str,
        Key(
            choice(AIQ_LEVELS),
            "Whose orders its own are kept from: {}. The level `organization` or `affiliate` needs"
            " the key of that name",
        ),
    ] = "mpid"
    organization: Annotated[
        str,
        Key(
            values.title,
            "A name shared by MPIDs under common ownership. Case, spacing and Unicode form do not"
            " count",
        ),
    ] = ""
    affiliate: Annotated[
        str,
        Key(
            values.title,
            "Such a name for affiliated MPIDs, for the 2024 rule. It has no bearing on away venues",
        ),
    ] = ""
    max_moving_orders: Annotated[
        int,
        Key(
            whole_number(0, 10**9),
            "The most pegs and slid orders that it may rest in one symbol. Further ones are"
            " rejected, or cancelled",
        ),
    ] = limits.MOVING_ORDERS


class MoldSettings(Struct, frozen=True, kw_only=True):
    to: Annotated[str, Key(values.address, "`HOST:PORT` of one handler, or of a multicast group")]
    requests: Annotated[
        int, Key(whole_number(0, 65535), "The UDP port for re-requests. 0 takes a free one")
    ] = 0


class PortSettings(Struct, frozen=True, kw_only=True):
    listen: Annotated[
        int,
        Key(
            values.tcp_port, "The TCP port. 0 takes a free one, which the log's `ready` line names"
        ),
    ]
    protocol: Annotated[str, Key(choice(PROTOCOLS), "One of {}")] = DEFAULT.name
    username: Annotated[
        str,
        Key(
            values.credential,
            "Up to 6 characters, in any case. On FIX, the client's exact SenderCompID (49)",
        ),
    ]
    has_password: bool = False
    mpid: Annotated[
        str,
        Key(
            values.mpid,
            "The four letters of the firm that owns its orders",
            absent="required",
            only=TRADING,
        ),
    ] = ""
    group_id: Annotated[
        str,
        Key(
            values.group_id,
            "One or two letters, digits or spaces, in quotes; case counts. Its incoming orders are"
            " then kept only from the firm's orders in that group",
            only=TRADING,
        ),
    ] = ""
    aiq: Annotated[
        str | None, Key(choice(METHODS), "As for a firm", absent="the firm's", only=TRADING)
    ] = None
    cancel_on_disconnect: Annotated[
        bool,
        Key(
            flag,
            "Cancels its orders whenever its connection ends, even by a clean logout",
            only=TRADING,
        ),
    ] = False
    aiq_strategy_byte: Annotated[
        bool, Key(flag, "Sends the 38-byte AIQ Canceled, which names the method", only=(OUCH42,))
    ] = False
    max_open_orders: Annotated[
        int,
        Key(whole_number(1, 10**9), "Beyond it, orders that could rest are rejected", only=TRADING),
    ] = limits.OPEN_ORDERS
    max_shares: Annotated[
        int | None,
        Key(
            whole_number(1, MAX_SHARES),
            "The most shares in one order, or one chain of replacements",
            only=TRADING,
        ),
    ] = None
    max_notional: Annotated[
        int | None,
        Key(
            values.notional,
            "The most dollars in one order or chain. An order is rejected if its fills and open"
            " shares are worth more: a limit buy at its price, a sell at its price or any higher"
            " displayed bid, a market buy at the best displayed offer, a peg at its pegged price."
            " Later, the rest is cancelled with `Z` before a fill or leg that would pass the limit,"
            " or if it could not rest within it. A sell that another venue fills above its quote"
            " can still exceed it",
            only=TRADING,
        ),
    ] = None
    max_messages_per_second: Annotated[
        int | None,
        Key(
            whole_number(1, 10**8),
            "The highest rate of new orders, replacements and size increases, with bursts of a"
            " second's worth. Cancels and reductions always pass",
            only=TRADING,
        ),
    ] = None
    allowed_addresses: Annotated[
        tuple[str, ...],
        Key(
            list_of(values.network, at_least=1),
            "The IP addresses or networks that may log in",
            absent="any",
        ),
    ] = ()
    extra_mpids: Annotated[
        tuple[str, ...],
        Key(list_of(values.mpid), "Further MPIDs that its orders may name", only=TRADING),
    ] = ()
    route: Annotated[
        str | None,
        Key(
            choice(ROUTING_OPTIONS),
            "The routing option of new orders that name none: {}. Not for pegs, or orders for a"
            " cross",
            only=TRADING,
        ),
    ] = None
    aiq_level: Annotated[
        str | None, Key(choice(AIQ_LEVELS), "As for a firm", absent="the firm's", only=TRADING)
    ] = None
    order_level_aiq: Annotated[
        bool, Key(flag, "Lets each order choose its own method, level and Group ID", only=(OUCH50,))
    ] = False
    drop_copy: Annotated[
        tuple[str, ...],
        Key(
            list_of(values.mpid, at_least=1),
            "A list of MPIDs. The port then enters no orders, and reports those firms' fills and"
            " cancels",
            only=_FIX,
        ),
    ] = ()
    dialect: Annotated[
        str,
        Key(
            choice(["standard", "nasdaq"]),
            '`"nasdaq"` takes, refuses and answers as Nasdaq\'s specifications say. Not for'
            " FIX 4.4",
        ),
    ] = "standard"
    max_subscribers: Annotated[
        int, Key(whole_number(1, 100_000), "Beyond it, logins are rejected", only=_FEEDS)
    ] = limits.SUBSCRIBERS
    max_rejects_per_second: Annotated[
        int,
        Key(
            whole_number(1, 10**8),
            "A port whose messages change nothing is slowed to this rate, after a burst",
        ),
    ] = limits.REJECTS_PER_SECOND
    tls_cert: Annotated[
        str,
        Key(
            values.path,
            "A PEM file with the venue's certificate, then any intermediate ones. The port then"
            " speaks only TLS",
        ),
    ] = ""
    tls_key: Annotated[
        str, Key(values.path, "Its PEM private key, with no passphrase", absent="in `tls_cert`")
    ] = ""
    tls_client_ca: Annotated[
        str,
        Key(
            values.path,
            "PEM authorities, root or intermediate. A client must show a certificate that one of"
            " them signed, and still log in",
        ),
    ] = ""
    mold: Annotated[
        MoldSettings | None,
        Key(
            values.inner_table,
            'Also publishes over MoldUDP64: `{ to = "127.0.0.1:17000", requests = 17001 }`',
            only=_FEEDS,
        ),
    ] = None
    price_slide: Annotated[
        bool,
        Key(
            flag,
            "A displayed order that would lock or cross a quote slides, and post-only is Nasdaq's."
            " Without it such orders are cancelled",
            only=TRADING,
        ),
    ] = False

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
    address: Annotated[str, Key(values.address, "`HOST:PORT`")]
    username: Annotated[str, Key(values.credential, "Up to 6 characters")]
    tls: Annotated[
        bool,
        Key(
            flag,
            "Uses TLS, which any `tls_` key also turns on. The certificate must be for the host in"
            " `address`",
        ),
    ] = False
    tls_ca: Annotated[
        str,
        Key(
            values.path,
            "A PEM file to trust: authorities, or that venue's own certificate",
            absent="the system's",
        ),
    ] = ""
    tls_cert: Annotated[str, Key(values.path, "Our PEM client certificate")] = ""
    tls_key: Annotated[str, Key(values.path, "Its private key", absent="in `tls_cert`")] = ""


class AwaySettings(Struct, frozen=True, kw_only=True):
    orders: Annotated[AwayLogin, Key(values.inner_table, "The login to its OUCH 4.2 port")]
    quotes: Annotated[AwayLogin, Key(values.inner_table, "The login to its ITCH 5.0 port")]
    affiliate: Annotated[
        bool, Key(flag, "It is this venue's affiliate, so MOPP and MOPB may not route to it")
    ] = False
    affiliate_exempt: Annotated[bool, Key(flag, "MOPP and MOPB may, all the same")] = False
    market_code: Annotated[
        str,
        Key(
            choice(["Q", "B", "X"]),
            "Which market's Operational Halts on its feed are its own: {}",
            absent="`B` if its name has the word BX, `X` for PSX, else `Q`",
        ),
    ] = ""

    def takes(self, route: Route) -> bool:
        """An option that does not check our book first may not go to an affiliate."""
        return self.affiliate_exempt or not self.affiliate or looks_here_first(route)


class RoutingSettings(Struct, frozen=True, kw_only=True):
    hours: Annotated[
        str,
        Key(
            values.hours,
            'When routed orders are accepted, in Eastern time whatever the venue\'s; or `"always"`',
        ),
    ] = "04:00:00-20:00:00"
    tables: Annotated[
        dict[str, tuple[str, ...]],
        Key(
            values.inner_table,
            "The venues that each routing option uses, the preferred first:"
            ' `{ MOPP = ["BX"], SCAN = ["PSX", "BX"] }`',
            absent="every away venue, in file order",
        ),
    ] = {}
    timeout_ms: Annotated[
        int,
        Key(
            whole_number(1200, 60_000),  # a quiet venue sends a heartbeat only each second
            "An away venue is left out once it is silent, lags, or leaves an order unanswered for"
            " this long: {} ms",
        ),
    ] = 3000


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
        return (own and own.luld_tier) or _USUAL_TIER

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
