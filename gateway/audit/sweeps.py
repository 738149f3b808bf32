"""A routed order's quotes and legs, in plain words."""

from collections.abc import Callable

from engine.state.away import Leg, Sweep
from engine.state.terms import Route, looks_here_first
from protocol.prices import format_dollars

# The journal has only the targets, so which of these applied is not known.
_NOT_TARGETS = (
    "Not counted: any quote beyond its limit or collar, one that it may not route to,"
    " and any at a worse price than that one."
)


def describe_sweep(sweep: Sweep, before: Sweep | None, token_of: Callable[[Leg], str]) -> list[str]:
    """What is new since `before`."""
    if looks_here_first(sweep.route) and before is None:
        return [f"{sweep.route.name} takes one price at a time: our book, and then away quotes."]
    if before is None:
        total = sum(quote.shares for quote in sweep.targets)
        needs = (
            f"needs at least {total} shares" if sweep.route is Route.MOPB else f"can take {total}"
        )
        count = len(sweep.targets)
        return [
            f"{sweep.route.name} may sweep {count} protected quote{'s' * (count != 1)};"
            f" it {needs}, and has {sweep.order.open}.",
            *(
                f"{q.venue or 'Here'}: {q.shares} at ${format_dollars(q.price)}."
                for q in sweep.targets
            ),
            _NOT_TARGETS,
        ]
    if len(sweep.legs) > len(before.legs) or not sweep.legs:
        return [
            f"Leg {token_of(leg)} to {leg.venue}: {leg.shares} at ${format_dollars(leg.price)}."
            for leg in sweep.legs[len(before.legs) :]
        ]
    if sweep.cancel_to < before.cancel_to:
        return ["A cancel has come, and waits for the legs."]
    if (sweep.modify_to, sweep.cancel_to) != (before.modify_to, before.cancel_to):
        return ["A Modify has come, and waits for the legs."]
    return [
        f"Leg {token_of(leg)} at {leg.venue} is done: {leg.filled} filled"
        + (f", {leg.returned} returned ({leg.remark})." if leg.returned else ".")
        for leg, was in zip(sweep.legs, before.legs, strict=True)
        if was.out and not leg.out
    ]
