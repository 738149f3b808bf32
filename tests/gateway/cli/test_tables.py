import os
import pty
import random
import subprocess
import termios
from contextlib import suppress

import pytest

from gateway.cli import output
from tests.support.environment import OUCHGATE, run_on
from tests.support.firms import FILINGS, place


@pytest.fixture
def shown(capsys, monkeypatch):
    def shown(width, *table):
        monkeypatch.setattr(output, "_terminal_width", lambda: width)
        output.print_table(*table)
        return capsys.readouterr().out.splitlines()

    return shown


def on_a_terminal(venue, words):
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 80))
    environment = {name: value for name, value in os.environ.items() if name != "COLUMNS"}
    command, shown = [OUCHGATE, *words.split()], b""
    with subprocess.Popen(command, stdout=theirs, cwd=venue.config_path.parent, env=environment):
        os.close(theirs)
        with open(ours, "rb", 0) as terminal, suppress(OSError):  # which is how a terminal ends
            while more := terminal.read(4096):
                shown += more
    assert max(map(len, shown.decode().splitlines())) <= 80
    return shown.decode()


@pytest.mark.slow
def test_tables_fit_a_terminal_and_are_whole_in_a_pipe(ouchgate):
    venue = ouchgate.start(FILINGS)
    place(venue.client("port1"), "S" * 14, shares=500)
    for port in "port3", "port2":  # one trades, and one is kept from it
        place(venue.client(port), "B" * 14, "B")
    ports = on_a_terminal(venue, "ctl ports")
    assert "cancel_oldest" in ports
    assert "No room for" in ports
    assert "127.0.0.1" in run_on(venue, "ctl ports")
    assert "B" * 14 in on_a_terminal(venue, "ctl orders")
    assert "UTC-0" in on_a_terminal(venue, "ctl trades")
    assert "resting lost: 400" in on_a_terminal(venue, "audit prevented")


def test_any_table_fits_and_loses_only_the_columns_that_it_names(shown):
    dice = random.Random(1)

    def text():
        return " ".join("x" * dice.randint(1, 30) for _ in range(dice.choice([0, 1, 1, 1, 5])))

    for _ in range(150):
        names, width = [f"c_{n}" for n in range(dice.randint(1, 9))], dice.randint(30, 120)
        columns = {name: ["x" + text(), text()] for name in names}
        rows = zip(*columns.values(), strict=True)
        lines = shown(width, names, rows, names[dice.randint(1, 9) :])
        assert max(map(len, lines)) <= width
        table, _, note = " ".join(lines).partition("No room for")
        kept = [cell for name, cells in columns.items() if name not in note for cell in cells]
        assert table.count("x") == "".join(kept).count("x")


@pytest.mark.parametrize("width", [None, 200, 60, 24])
def test_users_text_is_never_markup(shown, width):
    rows = [["[bold]a[/]", ":smile:", "\x1b[2J", "some words " * 8]]
    text = "\n".join(shown(width, ["[red]", "b", "c", "d"], rows))
    assert all(part in text for part in ["[red]", "[bold]a[/]", ":smile:", "\\x1b[2J"])
    assert "\x1b" not in text


@pytest.mark.parametrize("width", [None, 40])
def test_a_pipe_or_a_long_report_has_one_row_a_line(shown, width):
    rows = [[number, "some words " * 20 + "end"] for number in range(1000)]
    assert shown(width, ["n", "text"], rows)[2:] == [f"{n:<3}  {text}" for n, text in rows]
