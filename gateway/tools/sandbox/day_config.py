"""What `--day` needs of a sandbox's config."""

import re

from gateway.config.settings import Config
from gateway.errors import InputError
from gateway.hours import EASTERN
from gateway.tools.sandbox.prices import USUAL_DOLLARS

# The same Monday each time, so that the first day is never a holiday or a short one.
_TIMING = b"""\
schedule = "nasdaq"
protections = ["luld", "reg_sho", "limit_order"]
clock_start = "2026-01-05T03:59:00"  # while data_dir is empty"""


def with_a_schedule(starter: bytes) -> bytes:
    closes = "".join(
        f'\n[symbols.{symbol}]\nprevious_close = "{dollars}.00"\nluld_tier = 1\n'
        for symbol, dollars in USUAL_DOLLARS.items()
    )
    return re.sub(rb"(?m)^hours = .*", _TIMING, starter) + closes.encode()


def require_fit_for_a_day(config: Config) -> None:
    """The config is the user's once it is written, so we only say what to change."""
    venue = config.settings.venue
    needs = {
        'schedule = "nasdaq" in place of hours': venue.schedule,
        "clock_control = true": venue.clock_control,
        f'timezone = "{EASTERN}"': venue.timezone == EASTERN,
    }
    if missing := [need for need, is_met in needs.items() if not is_met]:
        raise InputError(
            f"--day needs {', and '.join(missing)}, under [venue] in {config.path}."
            " That was left as it is. Edit it, leave out --day, or name a new folder, which also"
            " gets the protections and previous closes"
        )
