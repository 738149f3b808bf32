"""A deep book costs nothing extra. Work is counted in lines run, never timed."""

import sys

import pytest

from engine.state.terms import CancelReason, Side
from gateway.build import is_compiled
from tests.model.days.bare import BareEngine
from tests.model.days.deep_books import CASES, DeepBook

pytestmark = pytest.mark.skipif(is_compiled(), reason="compiled code has no lines to count")


def lines_run(function, *args):
    lines = 0

    def trace(frame, event, arg):
        nonlocal lines
        lines += event == "line"
        return trace

    previous = sys.gettrace()
    sys.settrace(trace)
    try:
        function(*args)
    finally:
        sys.settrace(previous)
    return lines


def work_in_a_level_of(depth):
    bare = BareEngine()
    orders = [bare.enter(Side.SELL, 100) for _ in range(depth)]
    head, middle, buy = orders[0], orders[depth // 2], bare.order(Side.BUY, 100)
    cancelling = lines_run(bare.engine.cancel, middle, CancelReason.USER)
    # Not `enter`, whose look-up of the token takes a line or two more once its bucket is in use.
    filling = lines_run(bare.engine.matcher.work, buy)
    assert (middle.open, head.filled, len(bare.resting())) == (0, 100, depth - 2)
    return cancelling, filling


def test_cancelling_in_the_middle_and_filling_at_the_head_ignore_depth():
    shallow = work_in_a_level_of(10)
    assert all(shallow)
    assert work_in_a_level_of(100_000) == shallow


@pytest.mark.parametrize("case", CASES)
def test_one_firms_deep_book_does_not_make_anothers_request_costly(case):
    def work_at(depth):
        act = case(DeepBook(), depth)
        act()  # which may make an index
        return lines_run(act)

    assert 0 < work_at(3000) < work_at(1000) + 200
