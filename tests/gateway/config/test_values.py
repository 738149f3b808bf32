import datetime
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gateway.config import keys, values
from gateway.config.document import FileProblems
from gateway.config.load import load_config
from gateway.hours import parse_time

PARSED = {
    f"{title}.{name}": key
    for title, table in keys.BY_TABLE.items()
    for name, key in table.items()
    if key.parse is not values.anything
}
DIGITS = "9" * 100_000
HUGE = {
    "exponent": Decimal("1e999999999"),
    "negative exponent": Decimal("1e-999999999"),
    "zero": Decimal("0e-999999999"),
    "infinity": Decimal("inf"),
    "decimal": Decimal(f"{DIGITS}.5"),
    "digits": DIGITS,
    "address": f"host:{DIGITS}",
    "url": f"nats://host:{DIGITS}",
    "folders": "a/" * 50_000,
    "list": [f"bad {number} {'9' * 100}" for number in range(20_000)],
}


@pytest.mark.parametrize("kind", HUGE)
def test_every_key_refuses_a_huge_value_in_a_few_words(kind):
    for name, key in PARSED.items():
        for value in HUGE[kind], [HUGE[kind]]:
            with pytest.raises(ValueError, match="must be") as refusal:
                key(value)
            assert len(str(refusal.value)) < 3000, name


@pytest.mark.parametrize("written", ["1e999999999", "1e-999999999", "-1e999999999", "nan"])
def test_a_huge_exponent_in_a_file_is_named(tmp_path, written):
    path = tmp_path / "gateway.toml"
    path.write_text(
        '[venue]\nsymbols = ["A"]\n[ports.a]\nlisten = 0\nusername = "U"\npassword = "p"\n'
        f'mpid = "ABCD"\nmax_notional = {written}\n'
    )
    with pytest.raises(FileProblems, match=r"ports\.a\.max_notional = .*: must be dollars"):
        load_config(path)


@pytest.mark.parametrize(
    ("written", "amount"), [("1e12", 10**16), ("1e-4", 1), ("2.50e1", 250_000)]
)
def test_a_modest_exponent_is_read(written, amount):
    assert keys.PORT["max_notional"](Decimal(written)) == amount


@pytest.mark.parametrize(
    ("written", "meant"),
    [("09:30", (9, 30)), (" 9:30 ", (9, 30)), ("0:00", (0, 0)), ("15:49:30", (15, 49, 30))],
)
def test_a_time_of_day(written, meant):
    assert parse_time(written) == datetime.time(*meant)


@pytest.mark.parametrize(
    "written", ["", "15", "1550", "9:3", "15:60", "24:00", "15:50Z", "15:50+01:00", "3:50 PM"]
)
def test_what_could_be_taken_for_another_time_is_refused(written):
    with pytest.raises(ValueError, match="such as 15:50"):
        parse_time(written)


@settings(derandomize=True, max_examples=200)
@given(st.times(), st.integers(0, 8), st.integers(0, 2), st.text("0159:.-+Z \u0663", max_size=2))
def test_a_mutated_time_is_refused_or_means_what_it_says(time, place, cut, added):
    clean = f"{time:%H:%M:%S}"
    written = clean[:place] + added + clean[place + cut :]
    try:
        parsed = parse_time(written)
    except ValueError:
        assert written != clean
    else:
        assert parsed == datetime.time(*map(int, written.split(":")))
