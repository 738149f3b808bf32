"""Wherever a client puts its password, it reaches no file, no log line and no reply."""

from itertools import permutations

import pytest

from gateway.admin.requests import Reload
from gateway.client import LoginRejected
from gateway.errors import GatewayError
from pytest_ouchgate.process import ServerProcess
from tests.support.environment import run_on
from tests.support.fix_wire import FixWire, framed, now
from tests.support.wire import Wire, packet

PASSWORDS = {"letters": "hunter", "digits": "739154"}


def misplaced_logins(username, password):
    for one, two, three, four in permutations([username, password, "", "1"]):
        yield packet(b"L", f"{one:6}{two:10}{three:>10}{four:>20}".encode())
    yield packet(b"L", f"{username:6}{password:10}{password:>10}{1:>20}".encode()[:-1])
    yield packet(b"+", f"logging in with {password.upper()}".encode()) + packet(b"?")
    yield packet(b"U", f"X{password:18}".encode())


def test_passwords_out_of_place(ouchgate, tmp_path):
    ports = {name: {"mpid": "ABCD", "password": word} for name, word in PASSWORDS.items()}
    venue = ouchgate.create(ports | {"fix": ports["letters"] | {"protocol": "fix44"}})
    server = ServerProcess(venue.config_path, 20, options=["--trace", tmp_path / "trace"])
    replies = []
    try:
        server.wait_for_log("ready")
        for name in PASSWORDS:
            for login in misplaced_logins(*venue.credentials(name)):
                wire = Wire(venue.address(name))
                wire.send(login + packet(b"O"))
                replies += wire.read_to_end()
                wire.close()
        header = f"34=1|49={venue.credentials('fix')[0]}|56=INET|52={now()}|"
        logon, user_request = f"35=A|{header}98=0|108=30|", "923=R|924=3|553=hunter|554=hunter|"
        for body in [
            *(f"{logon}{tag}=hunter|" for tag in (553, 925, 58, 20001)),
            logon.replace("108=30", "108=30554=hunter"),
            logon.replace("49=", "49=hunter|50="),
        ]:
            fix = FixWire(venue, "fix")
            fix.sock.sendall(framed(body, "FIX.4.4"))
            assert fix.read() == {}
        fix = FixWire(venue, "fix")
        for body in [
            f"{logon}554=hunter|",
            f"35=BE|{header.replace('34=1', '34=2')}{user_request}925=hunter2|95=6|96=hunter|",
            f"35=D|{header.replace('34=1', '34=3')}11=A|21=1|55=AAPL|54=1|40=2|44=1|38=1|"
            f"60={now()}|554=hunter|",
        ]:
            fix.sock.sendall(framed(body, "FIX.4.4"))
            replies.append(fix.read())
        assert [reply["35"] for reply in replies[-3:]] == ["A", "j", "8"]
    finally:
        assert server.stop() == 0
    stored = [path.read_bytes() for path in venue.data_dir.glob("days/*/*")]
    # Without the times, in which any digits may turn up.
    trace = [line[15:] for line in (tmp_path / "trace").read_text().splitlines()]
    log = [entry | {"timestamp": ""} for entry in server.log]
    for place in replies, stored, trace, log:
        assert place
        assert not [word for word in PASSWORDS.values() if word in str(place).lower()]


def test_a_reload_reads_the_password_file_again(ouchgate, tmp_path):
    file = tmp_path / "password"
    file.write_text("first\n")
    venue = ouchgate.start({"a": {"mpid": "ABCD", "password_file": str(file)}})
    assert "Accepted" in run_on(venue, "send buy 1 AAPL 1")
    file.write_text("second\r\n", encoding="utf-8-sig")
    assert run_on(venue, "ctl reload --json")["changes"] == ["ports.a.password: changed"]
    with pytest.raises(LoginRejected):
        venue.client("a")  # with the one that it read at the start
    venue.write_config()
    file.unlink()
    with pytest.raises(GatewayError, match=r"ports\.a\.password_file: cannot read"):
        venue.ask(Reload(dry_run=False))
    assert venue.credentials("a")[1] == "second"
    venue.client("a").expect_nothing()
