"""Why a peg or a slid order has its price, and how a reserve order rests, in plain words."""

from engine.prices.pegs import is_midpoint
from engine.prices.sliding import reach_of_post_only
from engine.state.order import Order
from engine.state.terms import Display, Peg, Side, TimeInForce
from gateway.audit.describe import dollars
from gateway.venue.record.tagged_facts import Sliced


def describe_peg(order: Order) -> list[str]:
    extra = order.extra
    if extra is None or extra.peg is Peg.NONE:
        return []
    follows_bids = (extra.peg is Peg.PRIMARY) == (order.side is Side.BUY)
    quote = f"the best {'bid' if follows_bids else 'offer'}"
    quote = (
        "the midpoint"
        if is_midpoint(extra.peg)
        else quote + " and its offset" * bool(extra.peg_offset)
    )
    if order.price == order.given_limit():
        return [f"Priced at {dollars(order.price)}, its limit, which {quote} had reached."]
    if extra.slide is not None:
        return [f"Priced from {quote}."]
    return [f"Priced at {dollars(order.price)}, from {quote}, within any band or short-sale test."]


def describe_slide(order: Order) -> list[str]:
    slide, lines = order.slide(), []
    if slide is None:
        return []
    facing = "offer" if order.side is Side.BUY else "bid"
    if slide.slid_at:
        where = f"it ranks at {dollars(order.price)}"
        if order.display is not Display.HIDDEN:
            where += ", as hidden," * bool(slide.shown)
            where += f" and is shown at {dollars(order.shown_price())}"
        lines.append(f"Slid for the away {facing} of {dollars(slide.slid_at)}: {where}.")
    elif has_stepped_back(order):
        lines.append(f"Priced at {dollars(order.price)}, so as not to lock or cross our {facing}.")
    if order.post_only:
        lines.append(
            f"As it is post-only, it takes only {facing}s that reach {dollars(slide.reach)}."
        )
    return lines


def has_stepped_back(order: Order) -> bool:
    """Is it a post-only order that rests short of its price, for an order on the other side?"""
    slide = order.slide()
    if slide is None or not slide.reach or slide.slid_at or order.time_in_force is TimeInForce.IOC:
        return False
    return slide.reach != reach_of_post_only(order.price, order.side)


def describe_parts(before: Sliced | None, sliced: Sliced) -> list[str]:
    """Empty unless it has just been split, or has a new slice."""
    shown = " and ".join(str(shares) for _, shares in sliced.slices)
    parts = f"{shown} shown, and {sliced.hidden} in reserve"
    if before is None:
        return [f"It rests with {parts}."]
    if dict(sliced.slices).keys() <= dict(before.slices).keys():
        return []
    priority, shares = sliced.slices[-1]
    return [f"A new slice of {shares} joins the back of the queue, as ref {priority}: {parts}."]


def describe_part_met(order: Order, sliced: Sliced | None) -> list[str]:
    """`sliced` is how the resting order stood before the prevention."""
    if sliced is None:
        return []
    # Once it has slid, its reserve ranks ahead of all slices but the first.
    ahead = [p for p, _ in sliced.slices if p == order.priority or not order.ranks_as_hidden()]
    part = "a shown slice" if ahead or not sliced.hidden else "the hidden reserve"
    return [f"It met {part} of a reserve order. A decrement takes that part, and a cancel all."]
