"""A firm's limits as they may be written."""

from pathlib import Path

import pytest

from gateway.config.advice import warnings_for
from gateway.config.document import FileProblems
from gateway.config.load import parse_config

PORT = {"listen": 0, "username": "U", "password": "pw", "mpid": "ABCD"}
SYMBOLS = ["AAPL", "BRK.B", "ABR-D", "BF/B", "OXY+"]


def config_with(**keys):
    tables = {"venue": {"symbols": SYMBOLS}, "firms": {"ABCD": keys}, "ports": {"a": PORT}}
    return parse_config(Path(), tables)


@pytest.mark.parametrize(
    ("meant", "spellings"),
    [
        ("AAPL", ["aapl", " Aapl "]),
        ("BRK.B", ["brk.b", "BRK/B", "BRK B", "BRK-B"]),
        ("ABR-D", ["ABR$D", "ABR^D", "ABR.PR.D", "ABR-PD", "ABRpD"]),
        ("BF/B", ["BF.B", "BF-B"]),
        ("OXY+", ["OXY.WS", "oxy-wt"]),
    ],
)
def test_a_restricted_symbol_is_found_in_any_spelling(meant, spellings):
    for written in spellings:
        config = config_with(restricted_symbols=[written])
        assert config.settings.firm("ABCD").restricted_symbols == (meant,), written
        assert "restricted" not in str(warnings_for(config))


def test_one_that_is_not_listed_is_kept_with_a_warning():
    config = config_with(restricted_symbols=["xyz", "AAPL", "XYZ"])
    assert config.settings.firm("ABCD").restricted_symbols == ("XYZ", "AAPL")
    assert "firms.ABCD.restricted_symbols has what is not listed: XYZ" in warnings_for(config)


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("max_gross_notional", 0, "above 0"),
        ("max_gross_notional", "1m", "must be dollars"),
        ("max_duplicates", 0, "from 1 to 10000"),
        ("restricted_symbols", "AAPL", "must be a list"),
        ("restricted_symbols", ["AAPL,MSFT"], "one symbol"),
        ("restricted_symbols", [7], "must be text"),
    ],
)
def test_a_bad_value_is_named(key, value, words):
    with pytest.raises(FileProblems, match=f"firms.ABCD.{key}.*{words}"):
        config_with(**{key: value})
