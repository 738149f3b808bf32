"""QuickFIX's acceptor acceptance scripts for FIX 4.2."""

import re

from tests.protocol.fix.acceptor import Clock, EchoConnection
from tests.support.environment import ROOT, outside_data
from tests.support.fix_wire import fields_of, split_frames

# Lengths, checksums, times and wording are QuickFIX's own.
NOT_COMPARED = {"9", "10", "52", "58", "60", "122"}


def completed(line, clock):
    line = re.sub(rb"<TIME([-+]\d+)?>", lambda match: clock.text(int(match[1] or 0))[:17], line)
    body, checksum = re.fullmatch(rb"(?s)(.*?\x01?)(?:(?<=\x01)(10=\d+\x01))?", line).groups()
    if body.startswith(b"8=") and b"\x019=" not in body:
        version, rest = body.split(b"\x01", 1)
        body = b"%s\x019=%d\x01%s" % (version, len(rest), rest)
    return body + (checksum or b"10=%03d\x01" % (sum(body) % 256))


def check(expected, connection):
    connection.wait()
    first, *rest = split_frames(connection.unread.pop(0))[0]
    connection.unread[:0] = rest
    got, wanted = fields_of(first), fields_of(expected)
    optional = NOT_COMPARED | ({"371"} - wanted.keys())  # we always name the tag to blame
    assert {t: v for t, v in got.items() if t not in optional} == {
        t: v for t, v in wanted.items() if t not in optional
    }


def play(script):
    clock, connections = Clock(), {}
    for line in script.splitlines():
        if not (step := re.fullmatch(rb"([iIeE])(?:(\d),)?(.*)", line)):
            continue
        verb, number, text = step[1], int(step[2] or 1), step[3].strip()
        if (verb, text) == (b"i", b"CONNECT"):
            connections[number] = EchoConnection(clock, list(connections.values()))
        elif verb == b"i":
            connections[number].closed = True
        elif verb == b"I":
            connections[number].feed(completed(text, clock))
        elif verb == b"E":
            check(text, connections[number])
        else:
            connections[number].wait()
            assert (connections[number].closed, connections[number].unread) == (True, [])


def test_every_script_passes_but_those_that_the_docs_excuse():
    scripts, failures = outside_data("quickfix-fix42/*.def"), {}
    for path in scripts:
        try:
            play(path.read_bytes())
        except (AssertionError, IndexError) as error:
            failures[path.stem] = error
    excused = re.findall(r"`(\w+)\.def`", (ROOT / "docs/protocols/fix.md").read_text())
    assert sorted(failures) == sorted(excused), failures
    assert (len(scripts), len(scripts) - len(failures)) == (58, 55)
