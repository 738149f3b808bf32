"""A firm that asks for prevention does not trade with itself because a key was left out."""

import tomllib
from pathlib import Path

import pytest

from gateway.config.load import parse_config
from tests.support.environment import run_on

ON, OFF, CHOOSES = (
    'aiq = "decrement"',
    'aiq = "off"',
    'protocol = "ouch50", order_level_aiq = true',
)
ACME, JOE, REMOVER = 'organization = "Acme Corp"', 'affiliate = "Joe"', 'aiq = "use_remover"'
WIDE, NARROW, SISTER = 'aiq_level = "organization"', 'aiq_level = "mpid"', 'mpid = "SIST"'
A1, EXTRA = 'group_id = "A1"', 'extra_mpids = ["SIST"]'


def problems(rules, ports, firms):
    """The ports are a, b and so on, and ABCD's unless they say otherwise."""

    def table(keys):
        return tomllib.loads(f"t = {{{', '.join(keys)}}}")["t"]

    login = {"listen": 0, "username": "U", "password": "pw", "mpid": "ABCD"}
    raw = {
        "venue": {"symbols": ["A"], "aiq_rules": rules},
        "ports": {name: login | table(keys) for name, keys in zip("abc", ports, strict=False)},
        "firms": {mpid: table(keys) for mpid, keys in firms.items()},
    }
    return parse_config(Path("gateway.toml"), raw, to_serve=False).aiq_problems


def both(*keys):
    return {"ABCD": keys, "SIST": keys}


@pytest.mark.parametrize(
    ("rules", "ports", "firms", "said"),
    [
        (2013, [[A1], [A1]], {}, "ports.a has a group_id but no aiq; on the port or under [firms"),
        (2013, [[A1, ON], [A1]], {}, "ports.b has a group_id but no aiq"),
        (2013, [[A1, EXTRA]], {"ABCD": [ON]}, "ports.a, as SIST, has a group_id but no aiq"),
        (2013, [[NARROW]], {}, "ports.a has an aiq_level but no aiq"),
        (2013, [[NARROW, CHOOSES]], {}, "ports.a has an aiq_level but no aiq"),
        (2013, [[], [SISTER]], both(ACME, WIDE), "firms.ABCD has an aiq_level but no aiq"),
        (2024, [[ON], []], {}, "ports.b has no aiq, so it would trade with ports.a"),
        (2024, [[ON], ['protocol = "fix42"']], {}, "prevention; under [firms.ABCD], set aiq"),
        (2024, [[ON, A1], []], {}, "ports.b has no aiq"),
        (2024, [[ON, WIDE], [SISTER]], both(ACME), "ports.b has no aiq"),
        (2024, [[ON, 'aiq_level = "any"'], [SISTER]], both(JOE), "ports.b has no aiq"),
        (2013, [[], [SISTER]], both(ON, ACME), 'set aiq_level to "organization", or to "mpid"'),
        (2013, [[ON, EXTRA]], both(ACME), "ABCD would trade with SIST"),
        (2013, [[WIDE], [SISTER]], both(ON, ACME), "ports.b has aiq but no aiq_level"),
        (
            2013,
            [[ON], [ON, SISTER]],
            {"ABCD": [ACME], "SIST": [ACME.replace("Acme", "ACME")]},
            "same organization",
        ),
        (2024, [[], [SISTER]], both(ON, JOE), 'set aiq_level to "affiliate", or'),
        (2013, [[], [SISTER]], both(ON, JOE), '"affiliate", with venue.aiq_rules = "2024"'),
        (2024, [[WIDE], []], {"ABCD": [ON, ACME]}, "would trade with ports.a, whose level differs"),
        (2024, [[], []], {"ABCD": [REMOVER]}, "ports.a has use_remover"),
        (2024, [[REMOVER], [ON, A1]], {}, "ports.a has use_remover"),
        (2024, [[REMOVER, NARROW], [ON, WIDE]], {"ABCD": [ACME]}, "ports.a has use_remover"),
        (2024, [[REMOVER], [SISTER, CHOOSES]], {}, "ports.a has use_remover"),
        (2013, [[]], {"ABDC": [ON]}, "firms.ABDC applies to no port; did you mean ABCD?"),
        (2013, [[]], {"ABDC": [ACME]}, "firms.ABDC applies to no port"),
        (2013, [[A1], ['group_id = "a1"']], {"ABCD": [ON]}, "'A1' and ports.b has 'a1'"),
        (2013, [['group_id = "1"'], ['group_id = "01"']], {"ABCD": [ON]}, "case or padding"),
        (2013, [['group_id = "A"'], ['group_id = " A"']], {"ABCD": [ON]}, "case or padding"),
        (2013, [[A1], [SISTER, 'group_id = "a1"']], both(ON, ACME, WIDE), "case or padding"),
        (
            2013,
            [[ON, WIDE], [ON, WIDE, SISTER]],
            {"ABCD": [ACME], "SIST": ['organization = "Acme, Corp."']},
            "differ only by punctuation",
        ),
    ],
)
def test_what_is_refused(rules, ports, firms, said):
    assert said in problems(rules, ports, firms)[0]


@pytest.mark.parametrize(
    ("rules", "ports", "firms"),
    [
        (2013, [[A1, OFF], [A1, OFF]], {}),
        (2013, [[A1], [NARROW]], {"ABCD": [OFF]}),
        (2013, [[A1, CHOOSES]], {}),
        (2013, [[A1], []], {"ABCD": [ON]}),  # groups that act one way
        (2013, [[A1, ON], []], {}),
        (2013, [[ON], [SISTER]], {}),
        (2013, [[ON, EXTRA]], {}),
        (2013, [[EXTRA]], {"ABCD": [ON]}),
        (2024, [[ON], [OFF], [CHOOSES]], {}),
        (2013, [[], [SISTER]], both(ACME)),  # for the audit alone
        (2013, [[], [SISTER]], both(ON, ACME, NARROW)),
        (2013, [[ON, NARROW], [SISTER]], both(ACME)),
        (2013, [[WIDE], []], {"ABCD": [ON, ACME]}),
        (2024, [[WIDE], [NARROW]], {"ABCD": [ON, ACME]}),
        (2024, [['aiq_level = "any"'], []], {"ABCD": [ON, ACME]}),
        (2024, [[REMOVER, A1], [ON]], {}),
        (2024, [[REMOVER, CHOOSES]], {}),
        (2024, [[REMOVER, EXTRA], [ON]], {}),
        (2013, [[]], {"ABDC": [OFF, ACME], "IDLE": []}),
        (2013, [[A1], [SISTER, 'group_id = "a1"']], both(ON)),
        (2013, [[A1], ['group_id = "a1"']], {"ABCD": [OFF]}),
    ],
)
def test_what_is_plainly_meant(rules, ports, firms):
    assert problems(rules, ports, firms) == ()


def test_check_serve_and_reload_refuse_alike_and_send_goes_on(ouchgate):
    venue = ouchgate.start({"a": {"mpid": "ABCD", "group_id": "A1", "aiq": "decrement"}})
    venue.config_path.write_text(venue.config_path.read_text().replace(ON, ""))
    for command in "check", "serve", "ctl reload --dry-run", "ctl reload":
        assert 'or to "off" to allow self-trades' in run_on(venue, command, code=2)
    run_on(venue, "send buy 100 AAPL 10 --port a")
    assert run_on(venue, "ctl orders --json")["orders"][0]["aiq"] == "decrement"
