"""Settings that are valid, but probably not what was meant."""

from collections import Counter
from collections.abc import Iterator
from itertools import islice

from engine.state.aiq import AiqLevel, Stamp
from gateway import limits
from gateway.config.aiq_index import AiqIndex
from gateway.config.exposure import exposed_secrets
from gateway.config.pairs import WIDER_OWNERS, alike_ports, stamps_by_firm
from gateway.config.settings import Config, Settings
from gateway.hours import ALWAYS, ROUND_THE_CLOCK
from gateway.text import some_of

_EXAMPLES = 5
_WITHOUT_A_CLOSE = {
    "luld": "there are no bands until the first trade",
    "reg_sho": "the short-sale test cannot start",
    "nasdaq": "a late limit-on-open order may be rejected, and a cross may have no range",
}


def warnings_for(config: Config) -> list[str]:
    settings, found = config.settings, [*exposed_secrets(config), *config.symbol_warnings]
    for firm, stamps in stamps_by_firm(settings).items():
        found += _one_way(stamps)
        found += _lone_owners(stamps)
        found += _never_agreeing(firm, stamps)
    used = {mpid for port in settings.ports.values() for mpid in port.mpids}
    found += [f"firms.{mpid} applies to no port" for mpid in settings.firms if mpid not in used]
    found += _idle_restrictions(settings)
    if config.http_control_password and settings.venue.http_port is None:
        found.append("venue.http_control_password serves nothing without venue.http_port")
    # A test's venue is short-lived, and its day should not end at whatever time the test runs.
    is_for_a_test = settings.venue.clock_control and not config.names_hours
    found += _missing_closes(settings)
    if settings.venue.hours == ALWAYS and not (is_for_a_test or settings.venue.schedule):
        found.append(
            f'venue.hours is "{ALWAYS}", so the trading day never ends by itself: timestamps wrap'
            " at midnight, and the journal and the used tokens grow without bound."
            f' hours = "{ROUND_THE_CLOCK}" is always open too, and starts a new day at midnight'
        )
    return list(dict.fromkeys(found))


def _idle_restrictions(settings: Settings) -> Iterator[str]:
    """Not an error: a firm's list may cover other venues, and a symbol may be listed later."""
    listed = set(settings.venue.symbols)
    for mpid, firm in settings.firms.items():
        if unlisted := [symbol for symbol in firm.restricted_symbols if symbol not in listed]:
            yield f"firms.{mpid}.restricted_symbols has what is not listed: {some_of(unlisted)}"


def _missing_closes(settings: Settings) -> Iterator[str]:
    venue = settings.venue
    effects = [
        why
        for rule, why in _WITHOUT_A_CLOSE.items()
        if rule in (*venue.protections, venue.schedule)
    ]
    symbols = [s for s in venue.symbols if not settings.previous_close_of(s)] if effects else []
    if symbols:
        yield (
            f"no previous_close is given for {some_of(symbols)}. Until a day's trading has set one,"
            f" {'; '.join(effects)}"
        )


def _lone_owners(stamps: dict[str, Stamp]) -> Iterator[str]:
    """The name may be misspelled, or the firm's other MPIDs may have no port yet."""
    by_mpid = {stamp.mpid: stamp for stamp in stamps.values()}.values()
    mpids = Counter((level, stamp.owner_at(level)) for stamp in by_mpid for level in WIDER_OWNERS)
    for stamp in stamps.values():
        if stamp.method and mpids[stamp.level, stamp.owner_at(stamp.level)] == 1:
            key = stamp.level.name.lower()
            yield (
                f"no other MPID with a port has {stamp.mpid}'s {key}, {getattr(stamp, key)!a}, so"
                " that aiq_level keeps it only from itself"
            )


def _never_agreeing(firm: str, stamps: dict[str, Stamp]) -> Iterator[str]:
    """What the 2024 rule lets trade by keys that were written, perhaps for the 2013 rule."""
    asking = {label: s for label, s in stamps.items() if s.by_2024_rule and s.method}
    if asking and (off := [label for label in stamps if label not in asking]):
        yield (
            f"{firm} has prevention off on {some_of(off)}. By the 2024 rule, those orders trade"
            " with all of the firm's others, whatever their methods"
        )
    levels = {s.level: label for label, s in reversed(asking.items()) if s.level != AiqLevel.ANY}
    if len(levels) > 1:
        examples = [f"{levels[level]} has {level.name.lower()}" for level in sorted(levels)]
        yield (
            f"{firm} has more than one aiq_level: {', '.join(examples)}. By the 2024 rule, orders"
            ' at different levels trade with each other, unless one has "any"'
        )


def _one_way(stamps: dict[str, Stamp]) -> Iterator[str]:
    """A large firm gets one warning for all its ports that are alike, with a few examples."""
    is_large = len(stamps) > limits.TABLE_PORTS
    alike = alike_ports(stamps) if is_large else {label: [] for label in stamps}
    place = {label: number for number, label in enumerate(stamps)}
    for incoming, count, others in AiqIndex(stamps).one_way():
        if incoming in alike:
            named = sorted(islice(others, _EXAMPLES if is_large else None), key=place.__getitem__)
            more = f" and {count - len(named):,} more" if count > len(named) else ""
            like_it = f" (and of {len(alike[incoming]):,} like it)" if alike[incoming] else ""
            yield (
                f"protection works one way only: incoming orders of {incoming}{like_it} are kept"
                f" from {', '.join(named)}{more}, whose incoming orders do trade with {incoming}"
            )
