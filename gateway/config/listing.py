"""A config's symbols and their settings, from its list, its symbols file and its tables."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from msgspec.structs import asdict

from engine.state.terms import DOLLAR
from gateway import limits
from gateway.config import keys, values
from gateway.config.document import Document, Table
from gateway.config.settings import VenueSettings
from gateway.config.symbols_file import SymbolsFile, in_nasdaqs_spelling, read_symbols
from gateway.text import some_of

TEST_ISSUES = ("ZAZZT", "ZBZZT", "ZCZZT", "ZJZZT", "ZVZZT", "ZWZZT", "ZXYZ.A", "ZXZZT")  # Nasdaq's
_USUAL = {"listing_market": "Q", "financial_status": "N", "test_issue": False, "etp": False}
_ROUND_LOTS = {250 * DOLLAR: 100, 1_000 * DOLLAR: 40, 10_000 * DOLLAR: 10}  # up to each price


class Listing(NamedTuple):
    symbols: tuple[str, ...]
    settings: dict[str, Table]  # only what differs from the venue's defaults
    path: Path | None
    file: SymbolsFile
    warnings: tuple[str, ...]


def read_listing(document: Document, top: Table, venue: Table) -> Listing:
    """`venue` is that table as parsed. Problems go to `document`."""
    raw = top.get("venue", {})
    if isinstance(raw, dict) and not raw.keys() & {"symbols", "symbols_file"}:
        document.problems.append("venue.symbols is missing; give it, or venue.symbols_file")
    path, file = None, SymbolsFile()
    if "symbols_file" in venue:
        path = values.path_in(document.path.parent.absolute(), venue["symbols_file"])
        has_day_rules = bool(venue.get("schedule") or venue.get("protections"))
        file = read_symbols(path, has_day_rules, as_written=set(venue.get("symbols", ())))
        document.problems += [f"venue.symbols_file: {problem}" for problem in file.problems]
    named = [written.strip() for written in raw["symbols"]] if "symbols" in venue else []
    terms: dict[str, Table] = {written.upper(): {} for written in named}
    terms |= {written.upper(): columns for written, columns in file.symbols.items()}
    warnings = [
        *_patterns(named),
        *_odd_spellings("venue.symbols", named),
        *_odd_spellings("venue.symbols_file", file.symbols),
        *(f"venue.symbols_file: {warning}" for warning in file.warnings),
    ]
    # Not an error: a symbol that leaves Nasdaq's file overnight must not stop the next start.
    unlisted = []
    for name, table in _tables(document, top.get("symbols", {})).items():
        if (symbol := name if name in terms else file.respelled.get(name, name)) in terms:
            terms[symbol] = terms[symbol] | table
        else:
            unlisted.append(symbol)
    if len(unlisted) > limits.FILE_PROBLEMS:
        warnings.append(f"[symbols] has no effect on {some_of(unlisted)}, which are not listed")
    else:
        warnings += [f"symbols.{name} has no effect: {name} is not listed" for name in unlisted]
    _add_defaults(terms, venue)
    return Listing(tuple(terms), _unusual(terms, venue), path, file, tuple(warnings))


def listed_as(spellings: Iterable[str], symbols: Iterable[str]) -> dict[str, list[str]]:
    """The listed symbols that each may mean, or else itself: a restriction must not miss."""
    listed = set(symbols)
    alike: dict[str, list[str]] = {}
    for symbol in sorted(listed):
        if not symbol.isalpha():
            alike.setdefault(in_nasdaqs_spelling(symbol), []).append(symbol)
    meant = {}
    for written in spellings:
        name, nasdaqs = written.upper(), in_nasdaqs_spelling(written).upper()
        # Yahoo writes the class BRK.B as BRK-B, which at Nasdaq would be a preferred share.
        others = alike.get(nasdaqs) or alike.get(nasdaqs.replace("-", "."))
        meant[written] = [name] if name in listed else others or [nasdaqs]
    return meant


def _tables(document: Document, raw: Any) -> dict[str, Table]:
    if isinstance(raw, list):
        document.problems.append("symbols: the list of symbols belongs under [venue]")
        return {}
    tables = {}
    for symbol, table in document.named_tables("symbols", raw, values.symbol).items():
        if suffix := next((key for key in table if isinstance(table[key], dict)), None):
            name = ascii(f"{symbol}.{suffix}")[1:-1]
            document.problems.append(f'[symbols.{name}]: write it in quotes, as [symbols."{name}"]')
        else:
            tables[symbol] = document.table(f"symbols.{symbol}", table, keys.SYMBOL)
    return tables


def _add_defaults(terms: dict[str, Table], venue: Table) -> None:
    """Here and not where they are used, so that settings which were stored keep their meaning."""
    for symbol in terms.keys() & TEST_ISSUES:
        terms[symbol].setdefault("test_issue", True)
    for table in terms.values():
        if "round_lot" not in venue and (close := table.get("previous_close")):
            lots = (lot for highest, lot in _ROUND_LOTS.items() if close <= highest)
            table.setdefault("round_lot", next(lots, 1))


def _unusual(terms: dict[str, Table], venue: Table) -> dict[str, Table]:
    usual = asdict(VenueSettings(symbols=())) | venue | _USUAL
    return {
        symbol: own
        for symbol, table in terms.items()
        if (own := {key: value for key, value in table.items() if value != usual.get(key)})
    }


def _patterns(spellings: list[str]) -> Iterator[str]:
    if patterns := [repr(written) for written in spellings if "*" in written or "?" in written]:
        yield (
            f"venue.symbols has {some_of(patterns)}, which is taken as a symbol's very name and"
            " matches no other; to list many symbols, use venue.symbols_file"
        )


def _odd_spellings(key: str, spellings: Iterable[str]) -> Iterator[str]:
    """In the consolidated tape's symbols a small letter has a meaning, which is lost here."""
    by_symbol: dict[str, list[str]] = {}
    for written in dict.fromkeys(spellings):
        by_symbol.setdefault(written.upper(), []).append(written)
    odd = [
        f"{' and '.join(map(repr, written))} as {'one symbol, ' * (len(written) > 1)}{symbol}"
        for symbol, written in by_symbol.items()
        if len(written) > 1 or written[0] not in (symbol, symbol.lower())
    ]
    if odd:
        yield (
            f"{key}: case is ignored, so it lists {some_of(odd)}."
            " Nasdaq writes a preferred share such as ABRpD as ABR-D"
        )
