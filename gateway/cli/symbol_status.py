"""Where a symbol stands under the day's rules, as `ctl` words it."""

from datetime import datetime

from gateway.text import Row


def describe_status(book: Row) -> dict[str, str]:
    """By label. Empty for a venue that has none of those rules."""
    if "trading" not in book:
        return {}
    lines = {
        "trading": book["trading"],
        "previous close": book["previous_close"] or "none",
        "last trade": book["last_trade"] or "none",
    }
    if "bands" in book:
        lines["bands"] = _limits(book["bands"], book["why_no_bands"])
    if state := book.get("limit_state"):
        lines["limit state"] = f"at the {state['band']} band since {_time(state['since'])}"
    if book["reopening"]:
        lines |= describe_reopening(book["reopening"])
    if "short_sale_test" in book:
        lines["short-sale test"] = _short_sale_test(book)
    if book["imbalance"]:
        lines[f"{book['imbalance']['cross']} cross"] = _imbalance(book["imbalance"])
    return lines


def describe_reopening(reopening: Row) -> dict[str, str]:
    at, collars = reopening["at"], reopening["collars"]
    when = f"in the {reopening['cross']} cross at {_time(at)}" if at else "not before the day ends"
    extended = f"; extensions: {collars['extensions']}" if collars and collars["extensions"] else ""
    return {"reopens": when, "collars": _limits(collars, reopening["why_no_collars"]) + extended}


def _limits(limits: Row | None, why_none: str) -> str:
    if limits is None:
        return f"none: {why_none}"
    return f"{limits['lower']} to {limits['upper']}, from a reference of {limits['reference']}"


def _short_sale_test(book: Row) -> str:
    if book["short_sale_test"] == "off":
        return "off" if book["previous_close"] else "off: it cannot start without a previous close"
    lowest = book["lowest_short_price"]
    since = book["short_sale_test"].replace("_", " ")
    return f"on {since}" + (f"; a short sale needs {lowest} or more" if lowest else "")


def _imbalance(imbalance: Row) -> str:
    paired, shares, side = imbalance["paired"], imbalance["shares"], imbalance["side"]
    if not (paired or shares):
        return "no shares paired, and no imbalance"
    left = f"an imbalance of {shares:,} to {side}" if shares else "no imbalance"
    text = f"{paired:,} paired at {imbalance['reference']}, with {left}"
    if imbalance["cross"] == "halt":
        return text
    return f"{text}; near {imbalance['near'] or 'none'}, far {imbalance['far'] or 'none'}"


def _time(moment: str) -> str:
    return f"{datetime.fromisoformat(moment):%H:%M:%S %Z}"
