import re
import signal

import pytest

from pytest_ouchgate.process import ServerProcess
from tests.support.environment import run_on, run_ouchgate


def test_version_names_the_build():
    assert re.fullmatch(
        r"ouchgate \S+ \((compiled|interpreted)\)\n", run_ouchgate("--version").stdout
    )


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_init_then_serve_on_free_ports(tmp_path, stop):
    assert run_ouchgate("init", tmp_path).returncode == 0
    config = tmp_path / "gateway.toml"
    config.write_text(edited := re.sub(r"listen = \d+", "listen = 0", config.read_text()))
    assert run_ouchgate("init", tmp_path).returncode == 2
    assert config.read_text() == edited
    server = ServerProcess(config, 20)
    try:
        address = f"127.0.0.1:{server.wait_for_log('ready')['ports']['port1']}"
        login = "--address", address, "--username", "PORT1", "--password", "secret"
        assert "Accepted" in run_ouchgate("send", "buy", 1, "AAPL", 1, *login).stdout
    finally:
        assert server.stop(stop) == 0


def test_a_bad_config_exits_2(tmp_path):
    (tmp_path / "gateway.toml").write_text("[venu]")
    for command in "check", "serve":
        result = run_ouchgate(command, cwd=tmp_path)
        assert result.returncode == 2
        assert "did you mean venue?" in result.stderr


def test_send(ouchgate):
    venue = ouchgate.start({"a": {"mpid": "ABCD"}, "b": {"mpid": "EFGH"}})

    for words, code, said in [
        ("sell 100 aapl $150.25 --token S1", 0, "price=$150.25"),
        ("buy 40 AAPL 151 --port b --tif ioc", 0, "shares=40 price=$150.25 liquidity='R'"),
        ("cancel S1", 0, "Canceled token='S1' shares=60"),
        ("cancel S1", 1, "no such open order"),
        ("buy 1 NONE 1", 1, "reason='S'"),
        ("buy 1 AAPL 1.00001", 2, "at most four decimals"),
        ("buy 1 AAPL 1 --port c", 2, "has no port 'c'"),
        ("buy 1 AAPL 1 --password wrong", 1, "not authorized"),
        ("watch --seconds 0", 0, "Executed token='S1'"),
    ]:
        assert said in run_on(venue, f"send {words}", code=code)
    venue.kill()
    assert "is the venue running?" in run_on(venue, "send buy 1 AAPL 1", code=1)
