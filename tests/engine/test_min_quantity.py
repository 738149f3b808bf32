"""MinQty is judged by a dry run of the matching loop, which must agree with the loop itself."""

from hypothesis import given
from hypothesis import strategies as st

from engine.state.aiq import Method
from engine.state.extra_terms import ExtraTerms
from engine.state.terms import Display, Side
from tests.model.days.bare import OURS, THEIRS, BareEngine, ours

OFFERS = st.lists(
    st.tuples(
        st.integers(1, 5),
        st.sampled_from([100_000, 100_100, 100_200]),
        st.sampled_from([OURS, THEIRS]),
        st.sampled_from(Display),
        st.sampled_from([None, ExtraTerms(max_floor=1), ExtraTerms(max_floor=2)]),
    ),
    max_size=6,
)


@given(OFFERS, st.sampled_from(Method), st.integers(1, 12))
def test_an_order_trades_exactly_when_it_would_have_filled_its_minimum(offers, method, shares):
    def filled(minimum):
        bare = BareEngine()
        bare.security.round_lot = 1
        for size, price, stamp, display, extra in offers:
            bare.enter(Side.SELL, size, price, stamp, display=display, extra=extra)
        return bare.enter(Side.BUY, shares, 100_100, ours(method), min_quantity=minimum).filled

    possible = filled(0)
    for minimum in range(1, shares + 1):
        assert filled(minimum) == (possible if minimum <= possible else 0)


def test_a_minimum_must_be_met_by_the_first_100_000_orders():
    bare = BareEngine()
    for _ in range(100_001):
        bare.enter(Side.SELL, 1)
    assert bare.enter(Side.BUY, 100_001, min_quantity=100_001).filled == 0
    assert bare.enter(Side.BUY, 100_001, min_quantity=100_000).filled == 100_001
