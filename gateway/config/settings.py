"""A config that has passed every check. A field with a `Key` is a key of the file.

A table's docstring and a key's `#:` comment are their text in docs/reference/config.md. There, {}
stands for what the parser takes, and `Default:` is for what the field's own default does not say.

`Settings` is stored in journals: it holds no secret, and a new field needs a default.
"""

from dataclasses import dataclass, field, replace
from ipaddress import ip_address, ip_network
from pathlib import Path
from typing import Annotated, Any

from msgspec import Struct, structs

from engine.state.aiq import AiqLevel, Method, Stamp
from engine.state.terms import DOLLAR, MAX_SHARES, ROUTING_OPTIONS, Route, looks_here_first
from gateway import limits
from gateway.config import values
from gateway.config.tls import Certificate
from gateway.config.values import Parser, choice, flag, list_of, path_in, whole_number
from gateway.hours import ALWAYS, EASTERN
from ouchgate_shared.seeds import SEED_MPID, SEED_PORT
from protocol.table import DEFAULT, GLIMPSE50, ITCH50, OUCH42, OUCH50, PROTOCOLS, Protocol

METHODS = {method.name.lower(): method for method in Method}
AIQ_LEVELS = {level.name.lower(): level for level in AiqLevel}
ONLY_SINCE_2024 = ("decrement_no_details", "use_remover", "affiliate", "any")  # methods and levels
DEFAULT_DATA_DIR = "data"
DEFAULT_COMP_ID = "INET"
PAGE, CONTROL = "venue", "control"  # the owners of the two HTTP passwords
_USUAL_TIER = 2
_NASDAQ_TIERS = "Q", "G", "S"
_PROTECTIONS = ("luld", "reg_sho", "limit_order")
# The defaults under `preset = "nasdaq"`, for the venue and for each port that takes the key.
PRESET = {
    "schedule": "nasdaq",
    "protections": _PROTECTIONS,
    "aiq_rules": "2024",
    "dialect": "nasdaq",
    "price_slide": True,
    "aiq_strategy_byte": True,
}

TRADING = tuple(each for each in PROTOCOLS.values() if not each.is_feed)
_FEEDS = tuple(each for each in PROTOCOLS.values() if each.is_feed)
_FIX = tuple(each for each in PROTOCOLS.values() if each.is_fix)


@dataclass(frozen=True)
class Key:
    """One key of a config. It is called to parse what was written."""

    parse: Parser
    only: tuple[Protocol, ...] = ()  # the ports that take it. TRADING leaves out drop copies
    needs_a_restart: bool = False

    def __call__(self, written: Any) -> Any:
        return self.parse(written)


class VenueSettings(Struct, frozen=True, kw_only=True):
    #: The venue's name, as shown to people.
    name: Annotated[str, Key(values.title)] = "OUCHGATE"
    #: The symbols that trade here, of up to 8 characters, with no wildcards. Default: required, or
    #: `symbols_file`.
    symbols: Annotated[tuple[str, ...], Key(list_of(values.symbol, at_least=1))]
    #: The journal's folder.
    data_dir: Annotated[str, Key(values.path, needs_a_restart=True)] = DEFAULT_DATA_DIR
    #: The address on which every port listens. Off loopback, each must be guarded.
    host: Annotated[str, Key(values.host, needs_a_restart=True)] = "127.0.0.1"
    #: The TCP port of the status page and metrics.
    http_port: Annotated[int | None, Key(values.tcp_port, needs_a_restart=True)] = None
    #: The address of the status page and metrics.
    http_host: Annotated[str, Key(values.host, needs_a_restart=True)] = "127.0.0.1"
    #: Further names that an HTTP Host header may have.
    http_names: Annotated[tuple[str, ...], Key(list_of(values.host))] = ()
    #: The zone of timestamps and `hours`.
    timezone: Annotated[str, Key(values.timezone)] = EASTERN
    #: When orders are accepted, such as `"09:30-16:00"`; it may span midnight. The trading day ends
    #: at the close. `"00:00-24:00"` is always open, with a new day at midnight. With `"always"`
    #: only the operator ends the day, so `check` warns.
    hours: Annotated[str, Key(values.hours)] = ALWAYS
    #: The step between prices from $1.00 up, in dollars.
    tick: Annotated[int, Key(values.tick)] = DOLLAR // 100
    #: What FIX clients send as TargetCompID (56).
    comp_id: Annotated[str, Key(values.credential)] = DEFAULT_COMP_ID
    #: Lets FIX ports set `group_id`, `aiq` and `aiq_level`. Otherwise, as at Nasdaq, they have
    #: their firm's method and level.
    fix_port_aiq: Annotated[bool, Key(flag)] = False
    #: Lets a test move the clock forward.
    clock_control: Annotated[bool, Key(flag)] = False
    #: With `clock_control`, when the clock starts if `data_dir` is empty, such as `"2026-01-05
    #: 09:30"`. Default: now, or with `preset` in market hours.
    clock_start: Annotated[str, Key(values.moment)] = ""
    #: For each symbol that has none of its own. Default: by the symbol's `previous_close`, or 100.
    round_lot: Annotated[int, Key(whole_number(1, MAX_SHARES))] = 100
    #: The prevention methods that ports, firms and orders may choose. Default: all of the rule's.
    aiq_methods: Annotated[tuple[str, ...], Key(list_of(choice(METHODS)))] = tuple(
        name for name in METHODS if name not in ("off", *ONLY_SINCE_2024)
    )
    #: How many ended days stay on disk. Older ones are deleted. Default: all.
    keep_days: Annotated[int | None, Key(whole_number(1, 100_000))] = None
    #: The most connections to the status page and metrics, up to a quarter of the file descriptors.
    #: Beyond it, the address with the most has its longest idle one closed.
    max_http_connections: Annotated[int, Key(whole_number(1, 100_000))] = limits.HTTP_CONNECTIONS
    #: Allows `ctl fault`, on a test venue.
    fault_injection: Annotated[bool, Key(flag)] = False
    #: {}, in place of `hours`, keeps Nasdaq's phases, crosses, weekends and holidays, in Eastern
    #: time.
    schedule: Annotated[str, Key(choice(["nasdaq"]))] = ""
    #: With `schedule`, further dates with no trading, such as `["2026-01-09"]`.
    holidays: Annotated[tuple[str, ...], Key(list_of(values.date))] = ()
    #: With `schedule`, further dates that close at 13:00.
    early_closes: Annotated[tuple[str, ...], Key(list_of(values.date))] = ()
    #: A list of any of {}: price bands, the short-sale price test, and limit order protection.
    protections: Annotated[tuple[str, ...], Key(list_of(choice(_PROTECTIONS)))] = ()
    #: Which of Nasdaq's rules says when a self-trade is prevented: {}. These methods and levels
    #: need the later one: {ONLY_SINCE_2024}.
    aiq_rules: Annotated[str, Key(choice(["2013", "2024"]))] = "2013"
    #: {} makes the venue as like Nasdaq as it can be, by other defaults: {PRESET}. A key that is
    #: written wins, and `hours` turns the schedule off.
    preset: Annotated[str, Key(choice(["nasdaq"]))] = ""

    @property
    def timing(self) -> tuple[object, ...]:
        """All that says when a day opens and closes."""
        return self.hours, self.timezone, self.schedule, self.holidays, self.early_closes


# None stands for the venue's setting of that name, or for the default.
class SymbolSettings(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """These win over the symbols file. A table does not list its symbol, and one for an unlisted
    symbol gets a warning. A name with anything but letters, digits and dashes needs quotes:
    `[symbols."BRK.B"]`."""

    #: The fewest displayed shares that make a protected quote. The feed's Stock Directory gives it.
    #: A reserve order shows a multiple of it, and in the `nasdaq` dialect a minimum quantity is
    #: one. Default: the venue's.
    round_lot: Annotated[int | None, Key(whole_number(1, MAX_SHARES))] = None
    #: In dollars up to 199,999.99, until a day's trading here has set one. `check` warns if the
    #: schedule or a protection needs it.
    previous_close: Annotated[int | None, Key(values.price)] = None
    #: 1 or 2: the price bands' width. Default: {_USUAL_TIER}.
    luld_tier: Annotated[int | None, Key(whole_number(1, 2))] = None
    #: Where it is listed, as ITCH's Market Category: {}. The first three are Nasdaq's own tiers.
    #: Default: `"Q"`.
    listing_market: Annotated[str | None, Key(choice([*_NASDAQ_TIERS, *"NAPMZV", "other"]))] = None
    #: It is a test symbol. Default: only for Nasdaq's own, such as ZVZZT.
    test_issue: Annotated[bool | None, Key(flag)] = None
    #: It is an exchange-traded product.
    etp: Annotated[bool | None, Key(flag)] = None
    #: If it is Nasdaq-listed, ITCH's Financial Status Indicator: {}. Default: `"N"`, normal.
    financial_status: Annotated[str | None, Key(choice("NDEQSGHJKC"))] = None


_NO_SETTINGS = SymbolSettings()


class JournalSettings(Struct, frozen=True, kw_only=True):
    """All but `sync` are for a hot standby, which keeps the journal on NATS servers. A change needs
    a restart."""

    #: Whether replies wait until the disk has the journal. With `"never"`, it survives a killed
    #: process but not a power cut.
    sync: Annotated[str, Key(choice(["always", "never"]))] = "always"
    #: NATS servers' URLs, with no login.
    nats: Annotated[tuple[str, ...], Key(values.nats_urls)] = ()
    #: The JetStream stream that holds the journal; required with `nats`.
    stream: Annotated[str, Key(values.stream)] = ""
    #: How long the leader may be silent before a standby takes over: {} ms.
    lease_ms: Annotated[int, Key(whole_number(500, 20_000))] = 3000
    #: For NATS.
    username: Annotated[str, Key(values.credential)] = ""
    #: A NATS credentials file.
    credentials: Annotated[str, Key(values.path)] = ""
    #: PEM authorities to trust. Without it, a `tls://` URL trusts the system's.
    tls_ca: Annotated[str, Key(values.path)] = ""
    #: Our PEM client certificate.
    tls_cert: Annotated[str, Key(values.path)] = ""
    #: Its private key.
    tls_key: Annotated[str, Key(values.path)] = ""


class FirmSettings(Struct, frozen=True, kw_only=True):
    """One firm, by its four-letter market participant identifier."""

    #: The self-trade prevention method of ports that set none: {}.
    aiq: Annotated[str, Key(choice(METHODS))] = "off"
    #: Whose orders its own are kept from: {}. The level `organization` or `affiliate` needs the key
    #: of that name.
    aiq_level: Annotated[str, Key(choice(AIQ_LEVELS))] = "mpid"
    #: A name shared by MPIDs under common ownership. Case, spacing and Unicode form do not count.
    organization: Annotated[str, Key(values.title)] = ""
    #: Such a name for affiliated MPIDs, for the 2024 rule. It has no bearing on away venues.
    affiliate: Annotated[str, Key(values.title)] = ""
    #: The most pegs and slid orders that it may rest in one symbol. Further ones are rejected, or
    #: cancelled.
    max_moving_orders: Annotated[int, Key(whole_number(0, 10**9))] = limits.MOVING_ORDERS
    #: The most dollars in the day's fills and all open orders, buys and sells added, over all its
    #: ports. An order that would pass it is rejected, or cancelled with `Z` before it trades.
    max_gross_notional: Annotated[int | None, Key(values.notional)] = None
    #: Symbols in which its orders are rejected. A reload that adds one cancels those that are open.
    restricted_symbols: Annotated[tuple[str, ...], Key(list_of(values.any_symbol))] = ()
    #: The most new orders with one symbol, side, size and price within a second.
    max_duplicates: Annotated[int | None, Key(whole_number(1, 10_000))] = None

    @property
    def has_limits(self) -> bool:
        return bool(self.max_gross_notional or self.restricted_symbols or self.max_duplicates)


class MoldSettings(Struct, frozen=True, kw_only=True):
    #: `HOST:PORT` of one handler, or of a multicast group. An IPv6 address goes in brackets.
    to: Annotated[str, Key(values.address)]
    #: The UDP port for re-requests. 0 takes a free one.
    requests: Annotated[int, Key(whole_number(0, 65535))] = 0


class PortSettings(Struct, frozen=True, kw_only=True):
    """One client's account. Changing a port's name or protocol, or giving it to another firm,
    removes it and makes a new one."""

    #: The TCP port. 0 takes a free one, which the log's `ready` line names.
    listen: Annotated[int, Key(values.tcp_port)]
    #: One of {}.
    protocol: Annotated[str, Key(choice(PROTOCOLS))] = DEFAULT.name
    #: Up to 6 characters, in any case. On FIX, the client's exact SenderCompID (49).
    username: Annotated[str, Key(values.credential)]
    has_password: bool = False
    #: The four letters of the firm that owns its orders. Default: required.
    mpid: Annotated[str, Key(values.mpid, only=TRADING)] = ""
    #: One or two letters, digits or spaces, in quotes; case counts. Its incoming orders are then
    #: kept only from the firm's orders in that group.
    group_id: Annotated[str, Key(values.group_id, only=TRADING)] = ""
    #: As for a firm. Default: the firm's.
    aiq: Annotated[str | None, Key(choice(METHODS), only=TRADING)] = None
    #: Cancels its orders whenever its connection ends, even by a clean logout.
    cancel_on_disconnect: Annotated[bool, Key(flag, only=TRADING)] = False
    #: Sends the 38-byte AIQ Canceled, which names the method.
    aiq_strategy_byte: Annotated[bool, Key(flag, only=(OUCH42,))] = False
    #: Beyond it, orders that could rest are rejected.
    max_open_orders: Annotated[int, Key(whole_number(1, 10**9), only=TRADING)] = limits.OPEN_ORDERS
    #: The most shares in one order, or one chain of replacements.
    max_shares: Annotated[int | None, Key(whole_number(1, MAX_SHARES), only=TRADING)] = None
    #: The most dollars in one order or chain. An order is rejected if its fills and open shares are
    #: worth more: a limit buy at its price, a sell at its price or any higher displayed bid, a
    #: market buy at the best displayed offer, a peg at its pegged price. Later, the rest is
    #: cancelled with `Z` before a fill or leg that would pass the limit, or if it could not rest
    #: within it. A sell that another venue fills above its quote can still exceed it.
    max_notional: Annotated[int | None, Key(values.notional, only=TRADING)] = None
    #: The highest rate of new orders, replacements and size increases, with bursts of a second's
    #: worth. Cancels and reductions always pass.
    max_messages_per_second: Annotated[int | None, Key(whole_number(1, 10**8), only=TRADING)] = None
    #: The IP addresses or networks that may log in. Default: any.
    allowed_addresses: Annotated[tuple[str, ...], Key(list_of(values.network, at_least=1))] = ()
    #: Further MPIDs that its orders may name.
    extra_mpids: Annotated[tuple[str, ...], Key(list_of(values.mpid), only=TRADING)] = ()
    #: The routing option of new orders that name none: {}. Not for pegs, or orders for a cross.
    route: Annotated[str | None, Key(choice(ROUTING_OPTIONS), only=TRADING)] = None
    #: As for a firm. Default: the firm's.
    aiq_level: Annotated[str | None, Key(choice(AIQ_LEVELS), only=TRADING)] = None
    #: Lets each order choose its own method, level and Group ID.
    order_level_aiq: Annotated[bool, Key(flag, only=(OUCH50,))] = False
    #: A list of MPIDs. The port then enters no orders, and reports those firms' fills and cancels.
    drop_copy: Annotated[tuple[str, ...], Key(list_of(values.mpid, at_least=1), only=_FIX)] = ()
    #: `"nasdaq"` takes, refuses and answers as Nasdaq's specifications say. Not for FIX 4.4.
    dialect: Annotated[str, Key(choice(["standard", "nasdaq"]))] = "standard"
    #: Beyond it, logins are rejected.
    max_subscribers: Annotated[int, Key(whole_number(1, 100_000), only=_FEEDS)] = limits.SUBSCRIBERS
    #: A port whose messages change nothing is slowed to this rate, after a burst.
    max_rejects_per_second: Annotated[int, Key(whole_number(1, 10**8))] = limits.REJECTS_PER_SECOND
    #: A PEM file with the venue's certificate, then any intermediate ones. The port then speaks
    #: only TLS.
    tls_cert: Annotated[str, Key(values.path)] = ""
    #: Its PEM private key, with no passphrase. Default: in `tls_cert`.
    tls_key: Annotated[str, Key(values.path)] = ""
    #: PEM authorities, root or intermediate. A client must show a certificate that one of them
    #: signed, and still log in.
    tls_client_ca: Annotated[str, Key(values.path)] = ""
    #: Also publishes over MoldUDP64: `{ to = "127.0.0.1:17000", requests = 17001 }`.
    mold: Annotated[MoldSettings | None, Key(values.anything, only=(ITCH50,))] = None
    #: A displayed order that would lock or cross a quote slides, and post-only is Nasdaq's. Without
    #: it such orders are cancelled.
    price_slide: Annotated[bool, Key(flag, only=TRADING)] = False
    #: The name of the `itch50` port whose snapshots it gives, and whose TLS keys,
    #: `allowed_addresses` and `max_subscribers` are its defaults. Default: the only one.
    feed: Annotated[str, Key(values.name, only=(GLIMPSE50,))] = ""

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
    def is_built_in(self) -> bool:
        """The seed port that a test venue gives itself. It is in no file, and does not listen."""
        return not self.username

    @property
    def follows_nasdaq(self) -> bool:
        return self.dialect == "nasdaq"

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
    """`quotes` has the same keys."""

    #: `HOST:PORT`.
    address: Annotated[str, Key(values.address)]
    #: Up to 6 characters.
    username: Annotated[str, Key(values.credential)]
    #: Uses TLS, which any `tls_` key also turns on. The certificate must be for the host in
    #: `address`.
    tls: Annotated[bool, Key(flag)] = False
    #: A PEM file to trust: authorities, or that venue's own certificate. Default: the system's.
    tls_ca: Annotated[str, Key(values.path)] = ""
    #: Our PEM client certificate.
    tls_cert: Annotated[str, Key(values.path)] = ""
    #: Its private key. Default: in `tls_cert`.
    tls_key: Annotated[str, Key(values.path)] = ""


class AwaySettings(Struct, frozen=True, kw_only=True):
    """Another exchange, to which this one can route orders."""

    #: The login to its OUCH 4.2 port.
    orders: Annotated[AwayLogin, Key(values.anything)]
    #: The login to its ITCH 5.0 port.
    quotes: Annotated[AwayLogin, Key(values.anything)]
    #: It is this venue's affiliate, so MOPP and MOPB may not route to it.
    affiliate: Annotated[bool, Key(flag)] = False
    #: MOPP and MOPB may, all the same.
    affiliate_exempt: Annotated[bool, Key(flag)] = False
    #: Which market's Operational Halts on its feed are its own: {}. Default: `B` if its name has
    #: the word BX, `X` for PSX, else `Q`.
    market_code: Annotated[str, Key(choice(["Q", "B", "X"]))] = ""

    def takes(self, route: Route) -> bool:
        """An option that does not check our book first may not go to an affiliate."""
        return self.affiliate_exempt or not self.affiliate or looks_here_first(route)


class RoutingSettings(Struct, frozen=True, kw_only=True):
    #: When routed orders are accepted, in Eastern time whatever the venue's; or `"always"`.
    hours: Annotated[str, Key(values.hours)] = "04:00:00-20:00:00"
    #: The venues that each routing option uses, the preferred first: `{ MOPP = ["BX"], SCAN =
    #: ["PSX", "BX"] }`. Default: every away venue, in file order.
    tables: Annotated[dict[str, tuple[str, ...]], Key(values.anything)] = {}
    #: An away venue is left out once it is silent, lags, or leaves an order unanswered for this
    #: long: {} ms.
    # A quiet venue sends a heartbeat only each second.
    timeout_ms: Annotated[int, Key(whole_number(1200, 60_000))] = 3000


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

    def listing_of(self, symbol: str) -> tuple[str, str, bool, bool]:
        """Its market, its financial status, and whether it is a test issue and an ETP."""
        own = self.symbols.get(symbol, _NO_SETTINGS)
        market = own.listing_market or _NASDAQ_TIERS[0]
        status = (own.financial_status or "N") if market in _NASDAQ_TIERS else ""
        return market, status, own.test_issue is True, own.etp is True

    def is_nasdaq_listed(self, symbol: str) -> bool:
        return self.listing_of(symbol)[0] in _NASDAQ_TIERS

    def molds(self) -> dict[str, MoldSettings]:
        return {name: port.mold for name, port in self.ports.items() if port.mold is not None}

    def firm(self, mpid: str) -> FirmSettings:
        return self.firms.get(mpid) or FirmSettings()

    def newly_restricted(self, before: "Settings") -> dict[str, set[str]]:
        return {
            mpid: symbols
            for mpid, firm in self.firms.items()
            if (symbols := {*firm.restricted_symbols} - {*before.firm(mpid).restricted_symbols})
        }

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
    passwords: dict[str, str] = field(repr=False)  # by owner, such as "ports.port1" or PAGE
    certificates: dict[str, Certificate] = field(default_factory=dict)  # by table, too
    secret_files: dict[str, Path] = field(default_factory=dict)  # by key, with its table
    names_hours: bool = False  # and does not just take the default
    symbols_file: Path | None = None  # its symbols are in `settings`; where it is, is this node's
    symbol_warnings: tuple[str, ...] = ()
    symbols_seem_cut_short: bool = False
    respelled: dict[str, str] = field(default_factory=dict)  # the file's symbols, and their names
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
        return self.passwords.get(PAGE, "")

    @property
    def http_control_password(self) -> str:
        return self.passwords.get(CONTROL, "")

    @property
    def is_for_tests(self) -> bool:
        venue = self.settings.venue
        return venue.fault_injection or venue.clock_control or CONTROL in self.passwords

    def with_a_seed_port(self) -> "Config":
        settings = self.settings
        if SEED_PORT in settings.ports or not self.is_for_tests:
            return self
        keys = PRESET.keys() & PortSettings.__struct_fields__ if settings.venue.preset else ()
        preset: dict[str, Any] = {key: PRESET[key] for key in keys}
        port = PortSettings(listen=0, username="", mpid=SEED_MPID, **preset)
        ports = settings.ports | {SEED_PORT: port}
        return replace(self, settings=structs.replace(settings, ports=ports))

    def keeping_seeds_of(self, before: Settings) -> "Config":
        """So that a reload or a restart does not cancel them."""
        port = before.ports.get(SEED_PORT)
        return self.with_a_seed_port() if port and port.is_built_in else self

    def away_passwords(self, name: str) -> tuple[str, str]:
        """For its orders, and for its quotes."""
        orders, quotes = (self.passwords.get(f"away.{name}.{k}", "") for k in ("orders", "quotes"))
        return orders, quotes
