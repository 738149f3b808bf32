from hypothesis import strategies as st


@st.composite
def mutated(draw, original):
    """`original` with a few bytes changed, added or removed."""
    data = bytearray(original)
    for _ in range(draw(st.integers(0, 4))):
        at = draw(st.integers(0, len(data)))
        data[at : at + draw(st.integers(0, 2))] = draw(st.binary(max_size=2))
    return bytes(data)
