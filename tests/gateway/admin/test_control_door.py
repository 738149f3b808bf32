"""Who gets through to `/control`, and in what kinds of HTTP."""

import json
import socket
import subprocess
from contextlib import ExitStack, suppress
from urllib import request as urllib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gateway import limits
from gateway.admin.requests import VERBS
from pytest_ouchgate import Harness
from tests.support.browser import page_of
from tests.support.environment import outside_tool, run_on
from tests.support.http import CONTROLLED, WORD, basic, control_of, get, http_address
from tests.support.mutation import mutated
from tests.support.wire import Wire

PORTS = {"a": {"mpid": "ABCD"}}
LOGIN = f"Host: localhost\r\nAuthorization: {basic(WORD)['Authorization']}\r\n".encode()


@pytest.fixture(scope="module")
def venue(tmp_path_factory):
    with Harness(tmp_path_factory.mktemp("door")) as harness:
        yield harness.start(PORTS, venue=CONTROLLED)


def connect(venue):
    return socket.create_connection(http_address(venue), timeout=20)


def test_each_password_opens_only_its_own_and_a_reload_changes_it(ouchgate, tmp_path):
    venue = ouchgate.start(PORTS, venue={"http_port": 0, "http_password": "readers"})
    assert control_of(venue, "readers").post("status")[0] == 404
    (file := tmp_path / "word").write_text(WORD)
    venue.config["venue"]["http_control_password_file"] = str(file)
    venue.reload()
    kept = control_of(venue)
    assert [control_of(venue, w).post("status")[0] for w in ("readers", "", WORD)] == [
        401,
        401,
        200,
    ]
    assert [get(venue, "/", **basic(word))[0] for word in ("readers", WORD)] == [200, 401]
    assert kept.status()
    file.write_text("hunter3")
    assert run_on(venue, "ctl reload --json")["changes"] == ["venue.http_control_password: changed"]
    assert kept.post("status") == (401, {"error": "wrong username or password"})
    assert control_of(venue, "hunter3").status()
    assert "hunter" not in str(venue.process.log)
    assert b"hunter" not in next(venue.data_dir.glob("days/*/journal")).read_bytes()


def test_guessing_is_limited_apart_from_the_page(ouchgate):
    venue = ouchgate.start(PORTS, venue=CONTROLLED | {"http_password": "readers"})
    for number in range(limits.FAILED_LOGINS):
        assert control_of(venue, number).post("status")[0] == 401
    assert control_of(venue).post("status")[0] == 429
    assert get(venue, "/", **basic("readers"))[0] == 200


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "http://elsewhere.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
    ],
    ids=str,
)
def test_another_sites_page_is_refused_even_with_the_password(venue, headers):
    assert control_of(venue).post("halt", {"symbol": "AAPL"}, **headers)[0] == 403
    ours = {"Origin": "http://{}:{}".format(*http_address(venue)), "Sec-Fetch-Site": "same-origin"}
    assert control_of(venue).post("status", **ours)[1]["halted"] == []


def test_only_a_post_to_our_own_name_will_do(venue):
    assert get(venue, "/control/end_day", **basic(WORD))[0] == 405
    assert get(venue, "/control/end_day", "POST", Host="elsewhere.example", **basic(WORD))[0] == 421


@pytest.mark.slow
def test_a_browser_that_knows_the_password_does_not_lend_it(ouchgate):
    venue, other = (ouchgate.start(PORTS, venue=CONTROLLED) for _ in "12")
    site = "{}:{}".format(*http_address(venue))
    submit = """(action) => document.body.appendChild(
        Object.assign(document.createElement("form"), {action, method: "post"})).submit()"""
    with page_of(other) as first:
        login = {"username": "me", "password": WORD}
        knowing = first.context.browser.new_context(http_credentials=login)
        for start, status in (f"http://{site}/", 200), (first.url, 403):
            page = knowing.new_page()
            page.goto(start)
            with page.expect_response(f"http://{site}/control/status") as posted:
                page.evaluate(submit, f"http://{site}/control/status")
            assert posted.value.status == status


def test_urllib_and_curl_as_they_come(venue):
    url = "http://{}:{}/control/book".format(*http_address(venue))
    passwords = urllib.HTTPPasswordMgrWithDefaultRealm()
    passwords.add_password(None, url, "me", WORD)
    opener = urllib.build_opener(urllib.ProxyHandler({}), urllib.HTTPBasicAuthHandler(passwords))
    body = '{"symbol": "MSFT", "levels": null}'
    assert json.load(opener.open(url, body.encode()))["symbol"] == "MSFT"
    curl = [outside_tool("curl"), "-sS", "--noproxy", "*", "-u", f":{WORD}", "-d", body, url]
    for options in [], ["--http1.0"], ["--http2"], ["--anyauth"]:
        assert json.loads(subprocess.check_output([*curl, *options]))["symbol"] == "MSFT"


def test_chunks_after_a_continue_and_then_another_request(venue):
    with connect(venue) as sock, sock.makefile("rb") as replies:
        head = b"POST /control/book HTTP/1.1\r\n" + LOGIN
        sock.sendall(head + b"Transfer-Encoding: chunked\r\nExpect: 100-continue\r\n\r\n")
        assert replies.readline() == b"HTTP/1.1 100 Continue\r\n"
        chunks = b"".join(b"1\r\n%c\r\n" % byte for byte in b'{"symbol": "MSFT"}')
        sock.sendall(chunks + b"0\r\n\r\n" + head + b"Connection: close\r\n\r\n")
        _, first, second = replies.read().split(b"HTTP/1.1 200 OK")
    assert (b'"MSFT"' in first, b'"AAPL"' in second) == (True, True)


def test_a_long_body_is_refused_unread_and_the_refusal_arrives(venue):
    with connect(venue) as sock:
        sock.sendall(
            b"POST /control/book HTTP/1.1\r\n%sContent-Length: %d\r\n\r\n" % (LOGIN, 2**40)
        )
        assert sock.recv(12) == b"HTTP/1.1 413"
    control, longest = control_of(venue), b"{}".ljust(limits.HTTP_BODY_BYTES)
    assert control.post("book", longest)[0] == 200
    for body in longest + b" ", longest * 16, iter([longest] * 16):
        assert control.post("book", body)[0] == 413


@pytest.mark.parametrize(
    ("verb", "body", "words"),
    [
        ("hlat", None, "did you mean halt"),
        ("", None, "no verb"),
        ("halt", None, "missing required field `symbol`"),
        ("halt", "symbol=AAPL", "must be one JSON object"),
        ("halt", "[]", "must be one JSON object"),
        ("halt", b'{"symbol": "\xff"}', "must be one JSON object"),
        ("halt", {"symbol": "NOPE"}, "there is no symbol 'NOPE'"),
        ("orders?port=a", None, "go in the body"),
        ("orders", {"type": "end_day"}, "type"),
        ("seed", {"bids": [[1, 10.5]]}, "got `float`"),
        ("reload", None, "needs the config file"),
        ("wait_for_login", {"port": "a", "seconds": 61}, "at most 60 seconds"),
        ("wait_for_login", {"port": "b"}, "there is no port 'b'"),
    ],
)
def test_a_refusal_says_why(venue, verb, body, words):
    status, answer = control_of(venue).post(verb, body)
    assert status == 400
    assert words in answer["error"]


def test_waits_and_the_page_do_not_push_each_other_out(ouchgate):
    venue = ouchgate.start(PORTS, venue=CONTROLLED | {"max_http_connections": 2})
    waits = []
    for _ in range(limits.HTTP_CONTROL_CONNECTIONS):
        waits.append(control_of(venue))
        waits[-1].problems()
    for control in waits:
        control.ask("wait_for_login", {"port": "a", "seconds": 60})
    with ExitStack() as strangers:
        for _ in range(10):
            strangers.enter_context(connect(venue))
        assert get(venue, "/healthz")[0] == 200
    assert control_of(venue).post("status")[0] == 503
    Wire.logged_in(venue, "a").close()
    assert [control.answer() for control in waits] == [(200, None)] * len(waits)
    assert control_of(venue).status()  # in place of an idle one


def assert_is_well(venue):
    assert control_of(venue).status()["role"] == "leader"
    assert [entry for entry in venue.record.output()[0] if entry.get("level") == "error"] == []


BODY = b'{"symbol": "AAPL", "bids": [[100, "10.00"]]}'
HEAD = b"POST /control/quote HTTP/1.1\r\n" + LOGIN
WHOLE = [
    HEAD + b"Content-Length: %d\r\nExpect: 100-continue\r\n\r\n%s" % (len(BODY), BODY),
    HEAD + b"Transfer-Encoding: chunked\r\n\r\n%x\r\n%s\r\n0\r\n\r\n" % (len(BODY), BODY),
]


@pytest.mark.slow
@settings(max_examples=300)
@given(data=st.sampled_from(WHOLE).flatmap(mutated))
def test_no_request_does_harm(venue, data):
    with connect(venue) as sock, sock.makefile("rb") as replies, suppress(ConnectionResetError):
        sock.sendall(data)
        sock.shutdown(socket.SHUT_WR)
        assert b"HTTP/1.1 500" not in replies.read()
    assert_is_well(venue)


WORDS = st.sampled_from(["a", "seed", "AAPL", "cut", "1.00", "15:50", ""]) | st.text(max_size=3)
VALUES = st.recursive(WORDS | st.integers() | st.floats() | st.booleans(), st.lists, max_leaves=4)


@pytest.mark.slow
@settings(max_examples=400)
@given(data=st.data(), verb=st.sampled_from(sorted(VERBS)))
def test_any_body_gets_a_result_or_a_refusal(venue, data, verb):
    fields = dict.fromkeys(VERBS[verb].__struct_fields__, VALUES)
    arguments = data.draw(st.fixed_dictionaries({}, optional=fields))
    if VERBS[verb].may_be_abandoned:
        body = json.dumps(arguments | {"seconds": 0})
    else:
        body = data.draw(st.just(text := json.dumps(arguments).encode()) | mutated(text))
    status, answer = control_of(venue).post(verb, body)
    assert status == 200 or (status, list(answer)) == (400, ["error"])
    assert_is_well(venue)
