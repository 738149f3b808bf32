import pytest

from gateway import limits
from gateway.config.document import FileProblems
from gateway.config.load import load_config
from gateway.errors import InputError
from tests.support.environment import ROOT

CLEAN = """\
# Caf\xe9 desk
[venue]
symbols = ["AAPL"]
tick = 0.005
[ports.a]
listen = 15001
username = "U"
password = "hunter2"
mpid = "ABCD"
group_id = "A1"
aiq = "cancel_oldest"
"""


@pytest.fixture
def load(tmp_path):
    def load(text):
        path = tmp_path / "gateway.toml"
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return load_config(path)

    return load


@pytest.fixture
def problems(load):
    def problems(text):
        with pytest.raises(FileProblems) as caught:
            load(text)
        assert "hunter" not in str(caught.value)
        return caught.value.problems

    return problems


@pytest.mark.parametrize("path", sorted(ROOT.glob("config/**/*.toml")), ids=lambda path: path.name)
def test_the_ready_configs_load_and_stay_on_loopback(path):
    assert load_config(path).settings.venue.host == "127.0.0.1"


def test_every_problem_comes_at_once(problems):
    assert problems(
        """
        [venue]
        symbols = ["AAPL", "WAY TOO LONG"]
        hours = "9-4"
        aiq_methods = ["decrement"]
        [ports.a]
        listen = 70000
        username = "TOOLONG"
        pasword = "hunter2"
        mpid = "ABCD"
        groupid = "A1"
        aiq = "cancel_newest"
        [ports.b]
        listen = 1
        password = "hunter2hunter2"
        mpid = "AB"
        group_id = 1
        aiq = "oldest"
        """
    ) == [
        'venue.symbols = ["AAPL", "WAY TOO LONG"]: \'WAY TOO LONG\' must be 1 to 8 ASCII characters'
        " with no space",
        'venue.hours = "9-4": must be "always" or 24-hour times such as "09:30-16:00"',
        "ports.a.listen = 70000: must be a whole number from 0 to 65535",
        "ports.a.pasword: unknown key; did you mean password?",
        'ports.a.groupid = "A1": unknown key; did you mean group_id?',
        'ports.a.aiq = "cancel_newest": venue.aiq_methods offers only off, decrement',
        "ports.a needs either password or password_env, and not both",
        'ports.a.username = "TOOLONG": SoupBinTCP allows at most 6 characters',
        'ports.b.mpid = "AB": must be four letters',
        'ports.b.group_id = 1: must be in quotes, because "01" and "1" are different groups',
        'ports.b.aiq = "oldest": must be one of off, decrement, cancel_oldest, cancel_newest,'
        " cancel_both, cancel_smallest, decrement_no_details, use_remover",
        "ports.b.username is missing",
        "ports.b.password: SoupBinTCP allows at most 10 characters",
    ]


@pytest.mark.parametrize(
    "saved",
    [
        *(CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "cp1252")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("cancel_oldest", "Cancel Oldest"),
        CLEAN.replace("cancel_oldest", "cancel-oldest"),
        CLEAN.replace("ABCD", "abcd").replace("AAPL", "aapl"),
        CLEAN.replace("15001", '"15001"').replace("0.005", '"$0.0050"'),
    ],
    ids=range(8),
)
def test_files_as_people_save_them(load, saved):
    settings = load(saved).settings
    assert settings == load(CLEAN).settings
    assert (settings.venue.tick, settings.ports["a"].aiq) == (50, "cancel_oldest")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"A1"', "01", '"01" and "1" are different groups'),
        ('"A1"', "\u201cA1\u201d", "straight quotes"),
        ('"hunter2"', "hunter2", "text needs quotes"),
        ("[ports.a]", "[port.a]", "did you mean ports?"),
        ("[ports.a]", "[[ports.a]]", "must be a table"),
        ("tick", 'timezone = "EST/Nowhere"\ntick', "IANA"),
        ('password = "hunter2"', 'password_env = "OUCHGATE_UNSET"', "is not set"),
    ],
)
def test_the_cause_is_named(problems, old, new, cause):
    assert cause in problems(CLEAN.replace(old, new))[0]


def test_two_ports_cannot_share_a_number(problems):
    [problem] = problems(CLEAN + CLEAN[CLEAN.index("[ports") :].replace("ports.a", "ports.b"))
    assert problem.startswith("ports.b.listen = 15001: ports.a listens there too")


def test_a_password_from_the_environment_stays_out_of_the_settings(load, monkeypatch):
    monkeypatch.setenv("PW", "hunter2")
    config = load(CLEAN.replace('password = "hunter2"', 'password_env = "PW"'))
    assert config.password_of("a") == "hunter2"
    assert "hunter2" not in repr(config)


def test_a_huge_file_is_refused(load):
    with pytest.raises(InputError, match="larger than the limit"):
        load("#" * (limits.CONFIG_BYTES + 1))
