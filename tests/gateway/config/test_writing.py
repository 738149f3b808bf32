"""A revision, written as TOML, loads as the same settings."""

import shutil
from random import Random

import pytest
import tomlkit

from gateway.config.load import load_config
from gateway.config.writing import written
from tests.support.environment import ROOT

SHIPPED = [*ROOT.glob("config/**/*.toml"), *ROOT.glob("gateway/config/examples/*.toml")]
LOGIN = {"address": "127.0.0.1:9", "username": "US", "password": "hunter2"}
CHOICES = {
    "venue": {
        "preset": ["nasdaq"],
        "hours": ["always", "09:30-16:00"],
        "protections": [[], ["luld"]],
        "aiq_rules": ["2013", "2024"],
        "aiq_methods": [["decrement", "cancel_oldest", "cancel_newest"]],
        "round_lot": [100, 10],
        "tick": [0.005],
        "name": ['a "quoted" \\ name é'],
        "http_password": ["hunter2"],
    },
    "firms.ABCD": {"max_gross_notional": [1e12, 0.0001], "restricted_symbols": [["BRK.B"]]},
    "ports.one": {
        "protocol": ["ouch50", "fix42", "fix44"],
        "dialect": ["standard"],
        "price_slide": [True, False],
        "max_notional": [1234.56],
        "route": ["SCAN"],
    },
    "ports.feed": {"max_subscribers": [3], "mold": [{"to": "127.0.0.1:9"}]},
    "ports.snap": {"max_subscribers": [1000, 5], "allowed_addresses": [["127.0.0.0/8"]]},
    "away.BX": {"affiliate": [True]},
    "routing": {"tables": [{"MOPP": []}, {"SCAN": ["BX"]}], "hours": ["always"]},
    "symbols.ZVZZT": {"test_issue": [False]},
    "symbols.AAPL": {"previous_close": [10, 500.25], "round_lot": [100], "etp": [True]},
}


def random_config(rng):
    def port(**keys):
        return {"listen": 0, "username": "U", "password": "hunter2", **keys}

    config = {
        "venue": {"symbols": ["AAPL", "ZVZZT", "BRK.B"]},
        "ports": {
            "one": port(mpid="ABCD"),
            "feed": port(protocol="itch50"),
            "snap": port(protocol="glimpse50"),
        },
        "away": {"BX": {"orders": LOGIN, "quotes": LOGIN | {"tls": True}}},
    }
    for place, choices in CHOICES.items():
        table = config
        for name in place.split("."):
            table = table.setdefault(name, {})
        table |= {key: rng.choice(values) for key, values in choices.items() if rng.random() < 0.5}
    return tomlkit.dumps(config)


def written_again(path, present, in_its_place=False):
    settings, again = load_config(path, to_serve=False).settings, path.with_name("again.toml")
    again.write_text(written(settings, present, in_its_place=in_its_place).text)
    assert load_config(again, to_serve=False).settings == settings
    return again


@pytest.mark.parametrize("shipped", SHIPPED, ids=lambda path: str(path.relative_to(ROOT)))
def test_every_shipped_config(tmp_path, shipped):
    path = shutil.copytree(shipped.parent, tmp_path / "config") / shipped.name
    written_again(path, None)
    written_again(path, path)


def test_any_mix_of_keys_whose_defaults_depend_on_each_other(tmp_path):
    path, rng = tmp_path / "gateway.toml", Random(1)
    for _ in range(150):
        path.write_text(random_config(rng))
        for present in None, path:
            assert "hunter2" not in written_again(path, present).read_text()
        again = written_again(path, path, in_its_place=True)
        assert load_config(again).passwords == load_config(path).passwords


def test_a_symbols_file_stays_in_use_only_if_it_still_gives_those_symbols(tmp_path):
    path, listed = tmp_path / "gateway.toml", tmp_path / "symbols.txt"
    listed.write_text("AAPL\nMSFT\n")
    port = 'listen = 0\nusername = "U"\npassword_env = "WORD"\nmpid = "ABCD"'
    path.write_text(f'[venue]\nsymbols_file = "symbols.txt"\n[ports.one]\n{port}')
    settings = load_config(path, to_serve=False).settings
    assert 'symbols_file = "symbols.txt"' in written(settings, path).text
    assert 'password_env = "WORD"' in written(settings, path).text
    listed.write_text("AAPL\n")
    assert 'symbols = ["AAPL", "MSFT"]' in written(settings, path).text
    text, [note] = written(settings, path, in_its_place=True)
    assert 'symbols_file = "symbols.txt"' in text
    assert "the symbols are the present file's" in note
