"""Configs and scenarios alike: odd encodings, and files that would be costly to read."""

import tomllib
from contextlib import suppress
from decimal import Decimal

import pytest
from hypothesis import given, settings

from gateway.config.document import FileProblems, read_toml
from gateway.config.load import data_dir_of, load_config
from gateway.errors import InputError
from gateway.tools.scenario.load import load_scenario
from tests.support.mutation import mutated

MANY = "a." * 40 + "[" * 40 + "9" * 300
TRICKY = f"""\
# {MANY}
a = "{MANY}\\""
b = '{MANY}\\'
c = \"\"\"
{MANY}""\\"{MANY}\"\"\"\"
d = '''{MANY}
''{MANY}'''
e.f = [{"1.5, " * 40}]
"""


@pytest.mark.parametrize("load", [load_config, load_scenario])
@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("\n" + "a." * 30_000 + "a = 1", "line 2: a dotted key has more than 16 parts"),
        ("[" + '"!." . ' * 10_000 + "a]", "line 1: a dotted key"),
        (("a." * 15 + "a = 1\n") * 20_000, "more than the limit of 250,000 dots in all"),
        ("a = " + "[" * 400 + "]" * 400, "line 1: brackets are nested more than 16 deep"),
        ("a = " + "{a = " * 5000, "line 1: brackets are nested"),
        ("a = 0x" + "F" * 100_000, "line 1: a key or a number is longer than 200"),
        ("a = 1e" + "9" * 30, "a number's exponent is too large"),
        ("".join(f"key{n} = 1\n" for n in range(5000)), "more than 100 problems"),
        ("a =" + " " * 100_000 + "?", "not valid TOML"),
        ("a = ? " + "username " * 50_000, "not valid TOML"),
        ("\r" * 100_000 + "?", "at line 100001"),
        (f'"{"k" * 100_000}" = 1', "kkk... = 1: unknown key"),
        ("a = 1".encode("utf-16-be"), "UTF-16 with no byte-order mark; save it as UTF-8"),
        ("a = 1".encode("utf-16-le"), "UTF-16 with no byte-order mark; save it as UTF-8"),
    ],
    ids=range(14),
)
def test_a_costly_or_unreadable_file_gets_a_short_refusal(tmp_path, load, text, said):
    (tmp_path / "a.toml").write_bytes(text if isinstance(text, bytes) else text.encode())
    with pytest.raises(InputError) as caught:
        load(tmp_path / "a.toml")
    assert said in str(caught.value)
    assert len(str(caught.value)) < 20_000


def test_a_scenario_is_given_up_after_a_hundred_bad_steps(tmp_path):
    (tmp_path / "a.toml").write_text(f'ports.a.mpid = "ABCD"\nsteps = [{"1," * 5000}]')
    with pytest.raises(FileProblems, match="more than 100 problems") as caught:
        load_scenario(tmp_path / "a.toml")
    assert len(caught.value.problems) == 100


def test_the_data_dir_is_found_in_a_broken_file_of_blank_lines(tmp_path):
    (tmp_path / "a.toml").write_text("\r" * 100_000 + '?\ndata_dir = "here"')
    assert data_dir_of(tmp_path / "a.toml") == tmp_path / "here"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be"])
def test_a_marked_file_is_the_same_wherever_its_pieces_end(tmp_path, encoding):
    text = 'a = """' + "\xe9\U0001f600\r\nx" * 70_000 + '"""'
    (tmp_path / "a.toml").write_bytes(f"\ufeff{text}".encode(encoding))
    assert read_toml(tmp_path / "a.toml") == tomllib.loads(text)


def test_the_limits_do_not_apply_in_text_or_comments(tmp_path):
    (tmp_path / "a.toml").write_text(TRICKY)
    assert read_toml(tmp_path / "a.toml") == tomllib.loads(TRICKY)


@settings(max_examples=100)
@given(data=mutated(TRICKY.replace(MANY, "a.[9").encode()))
def test_a_mutated_file_is_what_toml_says_or_is_refused(tmp_path, data):
    (tmp_path / "a.toml").write_bytes(data)
    try:
        expected = tomllib.loads(data.decode(), parse_float=Decimal)
    except ValueError:
        with suppress(InputError):
            assert isinstance(read_toml(tmp_path / "a.toml"), dict)
    else:
        assert read_toml(tmp_path / "a.toml") == expected
