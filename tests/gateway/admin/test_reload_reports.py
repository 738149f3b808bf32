import pytest

from gateway.admin.requests import Reload
from ouchgate_shared.errors import VenueError
from protocol.itch50 import StockDirectory
from tests.support.environment import run_on
from tests.support.firms import place
from tests.support.machine import Machine


def test_a_dry_run_counts_the_orders_that_would_go_and_old_warnings_are_not_repeated(ouchgate):
    ports = {"a": {"mpid": "ABCD"}, "b": {"mpid": "EFGH", "cancel_on_disconnect": True}}
    own = {"hours": "09:30-16:00", "clock_start": "2026-01-05 12:00"}
    venue = ouchgate.start(ports, venue=own, firms={"IDLE": {}})
    for name, symbols in ("a", ["AAPL", "MSFT", "MSFT", "MSFT"]), ("b", ["AAPL", "MSFT"]):
        for number, symbol in enumerate(symbols):
            place(venue.client(name), f"T{number}", symbol=symbol)

    def reload(dry_run=True):
        venue.write_config()
        report = venue.ask(Reload(dry_run))
        return report["orders_canceled"], report["warnings"]

    own, ports = venue.config["venue"], venue.config["ports"]
    assert reload() == (0, [])
    own["hours"] = "09:30-11:00"
    assert reload() == (6, [])
    own["hours"], b = "09:30-13:00", ports.pop("b")
    assert reload() == (2, [])
    ports["b"], own["symbols"] = b, ["AAPL"]
    assert reload() == (4, [])
    b["allowed_addresses"], venue.config["firms"]["LAZY"] = ["127.0.0.2"], {}
    assert reload() == reload(dry_run=False) == (5, ["firms.LAZY applies to no port"])
    assert reload(dry_run=False) == (0, [])
    venue.wait_for_log("disconnected", port="b")
    venue.settle()
    own["hours"] = "09:30-11:00"
    assert reload(dry_run=False) == (1, [])
    venue.wait_for_log("day_ended")


def test_a_symbols_file_that_broke_off_cancels_no_order(ouchgate, tmp_path):
    file, end = tmp_path / "nasdaqlisted.txt", "File Creation Time: 0105202603:01||\n"
    start = "Symbol|Security Name|Test Issue|Round Lot Size\nA|A Inc|N|100\n"
    file.write_text(start + "B|B Inc|N|100\n" + end)
    venue = ouchgate.start({"a": {"mpid": "ABCD"}}, venue={"symbols_file": str(file)})
    place(venue.client("a"), "T", symbol="B")
    file.write_text(start)
    assert "cut short, and would remove B" in run_on(venue, "ctl reload", code=2)
    venue.kill()
    assert "cut short, and would remove B" in run_on(venue, "serve", code=2)
    file.write_text(start + "B|B Inc|N|100\n" + end)
    venue.restart()
    file.write_text(start + end)
    assert "Orders cancelled: 1." in run_on(venue, "ctl reload")


def test_neither_a_reload_nor_a_start_respells_a_symbol_that_has_orders_or_a_halt(
    ouchgate, tmp_path
):
    (file := tmp_path / "symbols.txt").write_text("BRK/B\nXYZ.U\nXYZ.W\n")
    # With these it lists what earlier releases did for the file alone.
    own = {"symbols": ["BRK/B", "XYZ.U", "XYZ.W"], "symbols_file": str(file)}
    venue = ouchgate.start({"a": {"mpid": "ABCD"}}, venue=own)
    place(venue.client("a"), "T", symbol="BRK/B")
    venue.halt("XYZ.U")
    venue.config["venue"]["symbols"] = ["A"]
    venue.write_config()
    refusal = "rename BRK/B to BRK.B, XYZ.U to XYZ=, and so"
    assert refusal in run_on(venue, "ctl reload", code=2)
    venue.kill()
    assert refusal in run_on(venue, "serve", code=2)
    venue.config["venue"]["symbols"] = ["BRK/B", "XYZ.U"]
    venue.start()
    assert venue.port_row("a")["open_orders"] == 1


def test_orders_whose_day_has_closed_do_not_stop_a_respelling(ouchgate, tmp_path):
    (file := tmp_path / "symbols.txt").write_text("BRK/B\nXYZ.U\n")
    own = {"symbols": ["BRK/B", "XYZ.U"], "hours": "09:30-16:00", "clock_start": "2026-01-05 12:00"}
    venue, machine = ouchgate.start({"a": {"mpid": "ABCD"}}, venue=own), Machine(tmp_path)
    place(venue.client("a"), "T", symbol="BRK/B")
    venue.halt("XYZ.U")
    venue.stop()
    machine.set_error(24 * 3600)
    venue.config["venue"] |= {"symbols": ["A"], "symbols_file": str(file)}
    with pytest.raises(VenueError, match=r"rename XYZ\.U to XYZ=, and so"):
        venue.start(machine.wrapper)
    venue.config["venue"]["symbols"] = ["XYZ.U"]
    venue.start(machine.wrapper)
    assert venue.wait_for_log("config_changed")["orders_canceled"] == 0
    assert venue.book("BRK.B")["offers"] == []


@pytest.mark.slow
def test_the_feed_gives_each_round_lot_after_a_reload_and_a_restart(ouchgate, tmp_path):
    file = tmp_path / "symbols.csv"
    file.write_text("symbol,round_lot\nA,40\nB,100\n")
    own = {"symbols": ["A"], "symbols_file": str(file)}
    venue = ouchgate.start({"feed": {"protocol": "itch50"}}, venue=own)

    def directory(port, count):
        entries = []
        while len(entries) < count:
            if isinstance(message := venue.client(port, sequence=1).receive(), StockDirectory):
                entries.append((message.symbol, message.round_lot))
        return entries

    assert directory("feed", 2) == [("A", 40), ("B", 100)]
    file.write_text("symbol,round_lot\nA,40\nB,10\nC,1\n")
    venue.reload()
    assert directory("feed", 2) == [("B", 10), ("C", 1)]
    venue.restart()
    venue.config["ports"]["late"] = {"protocol": "itch50"}
    venue.reload()
    assert directory("late", 3) == [("A", 40), ("B", 10), ("C", 1)]
