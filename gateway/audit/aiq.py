"""Why self-trade prevention did or did not act on two orders, in plain words."""

from engine.state.aiq import AiqLevel, Method, Stamp, level_in_force, share_an_owner


def why_prevented(incoming: Stamp, resting: Stamp) -> str:
    groups = "they share a Group ID" if incoming.group else "the incoming has no group"
    level = level_in_force(incoming, resting)
    if not incoming.by_2024_rule or level is None:
        return f"one firm's orders met, and {groups}"
    owner = "an owner" if level is AiqLevel.ANY else f"an {_name_of(level)}"
    return f"both carry AIQ, their levels meet, they share {owner}, and {groups}"


def why_allowed(incoming: Stamp, resting: Stamp) -> str:
    """For two orders of one firm that have traded."""
    level = level_in_force(incoming, resting)
    if incoming.method is Method.OFF:
        return "the incoming method is off"
    if incoming.method is Method.USE_REMOVER:
        return "the incoming method is use_remover, which protects an order only while it rests"
    if level is None and resting.method is Method.OFF:
        return "the resting method is off, and by the 2024 rule both must carry AIQ"
    if level is None:
        return "their levels differ, and by the 2024 rule they must agree"
    if share_an_owner(incoming, resting, level):
        return "the groups differ"
    acts = "their levels meet" if incoming.by_2024_rule else "the incoming acts"
    return f"{acts} only {_name_of(level)}-wide"


def _name_of(level: AiqLevel) -> str:
    return level.name if level is AiqLevel.MPID else level.name.lower()
