"""On every protocol, the venue says exactly what the naive model says, over restarts too.

MODEL_SEEDS=start:end chooses the seeds. Odd ones have the day's rules. Even ones are by turns plain
days, and lively ones, full of orders that follow the quotes.
"""

import os
from functools import cache

import pytest

from tests.model.checks.stories import any_day
from tests.model.days.firm_limits import limited_day

SEEDS = range(*map(int, os.environ.get("MODEL_SEEDS", "0:2").split(":")))
MORE_SEEDS = [] if "MODEL_SEEDS" in os.environ else [*range(2, 16), *range(17, 25, 2)]


run_day = cache(any_day)


def never_seen(expected, seeds):
    """It stops once it has seen all, so a few seeds that are known to be enough come first."""
    missing = {(port, kind) for port in expected for kind in expected[port]}
    for seed in seeds:
        if not (missing := missing - run_day(seed)):
            break
    return missing


@pytest.mark.parametrize(
    "seed", [*SEEDS, *(pytest.param(seed, marks=pytest.mark.slow) for seed in MORE_SEEDS)]
)
def test_a_random_day_matches_the_model_to_its_end(seed):
    assert {kind for kind, _ in run_day(seed)} >= {"ouch42", "itch50", "fix42 drop copy"}


@pytest.mark.parametrize(
    "seed", [*SEEDS, *(pytest.param(seed, marks=pytest.mark.slow) for seed in MORE_SEEDS[:6])]
)
def test_a_day_at_its_firms_limits_matches_the_model(seed):
    assert limited_day(seed)["GROSS_NOTIONAL"] > 10


@pytest.mark.slow
def test_the_firms_limits_act_on_every_kind_of_order_and_in_every_cross():
    missing = {"a peg", "a slid order", "a reserve order", "a market order"}
    missing |= {"a sell", "opening cross", "closing cross", "halt cross"}
    missing |= {"RESTRICTED", "DUPLICATES", "a waiting order's reduction"}
    for seed in 70, 69, 74, *range(100):
        if not (missing := missing - set(limited_day(seed))):
            break
    assert not missing


@pytest.mark.slow
def test_the_random_days_reach_every_kind_of_reply():
    ouch = ["Accepted L", "Replaced L", "Modified", "BrokenTrade E"]
    ouch += [f"Executed {flag}" for flag in "AJRX"] + [f"AiqCanceled Q{flag}" for flag in "AJR"]
    ouch += [f"Canceled {reason}" for reason in "UITSGZqD"]
    numbers = [2, 3, 4, 7, 9, 12, 13, 15, 19, 20, 21, 22, 23, 28, 29, 30, 31, 41, 64]
    fix = ["80", "84", "85", "86", "88", "8D", "90", "91", "92", "93"]
    expected = {
        "ouch42": [
            *ouch,
            "PriorityUpdate",
            "Replaced D",
            *(f"Rejected {code}" for code in "SXZNLDRCOHmnx"),
        ],
        "ouch50": [*ouch, "MassCancelResponse", *(f"Rejected {number}" for number in numbers)],
        "fix42": [*fix, "81", "82", "PR", "j"],
        "fix44": [*fix, "8F", "8H", "8I"],
        "fix42 drop copy": ["81", "82", "84", "85", "8D"],
        "itch50": ["AddOrder", "AddAttributedOrder", "OrderReplace", "OrderCancel", "Trade"],
    }
    assert not never_seen(expected, [89, 257, 28, 152, 227, *range(0, 200, 2)])


@pytest.mark.slow
def test_the_whole_days_reach_every_kind_of_reply():
    ouch = ["CancelPending", "CancelReject", "PriorityUpdate", "Canceled H", "Canceled E"]
    ouch += [f"Executed {flag}" for flag in "OMCLK"]
    feed = ["OrderExecutedWithPrice N", "LuldAuctionCollar", "LuldAuctionCollar +"]
    feed += [f"TradingAction {action}" for action in ("T3Q", "LUDPP", "MWC1H", "T2H")]
    feed += ["RegShoRestriction 1", "RegShoRestriction 2"]
    feed += [f"CrossTrade {cross}" for cross in "OCH"]
    feed += [f"NetOrderImbalance {direction}{cross}" for direction in "BSNO" for cross in "OCH"]
    fills = [f"fill {flag}" for flag in "OMCLK"]
    in_the_dialect = ["fill 2", "fill 3", "fill 9", "84 J"]
    expected = {
        "ouch42": [*ouch, "Canceled C", "Rejected o", "Executed 9", "AiqCanceled Q3"],
        "ouch50": [*ouch, "Executed 2", *(f"Rejected {n}" for n in (0x06, 0x0E, 0x14, 0x15))],
        "fix42": [*fills, *in_the_dialect, "80 5", "80 B"],
        "fix44": fills,
        "fix42 drop copy": [*fills, *in_the_dialect],
        "itch50": feed,
    }
    assert not never_seen(expected, [3, 187, 47, 109, 173, *range(1, 200, 2)])


@pytest.mark.slow
def test_the_random_days_reach_every_reply_about_reserves_pegs_and_slid_orders():
    fills = [f"fill {flag}" for flag in "ukm"]
    rejects = [f"Rejected {number}" for number in (0x01, 0x05, 0x11, 0x12)]
    expected = {
        "ouch42": ["Executed k", "Executed m", "Canceled Q", "Rejected q"],
        "ouch50": ["Restated R", "Executed u", "Canceled Q", "AiqCanceled Qu", *rejects],
        "fix42": fills,
        "fix44": fills,
        "fix42 drop copy": fills,
        "itch50": ["OrderExecutedWithPrice Y"],
    }
    assert not never_seen(expected, [126, 44, 145, *range(0, 200, 2)])
