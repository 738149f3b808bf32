"""What the feed and the operator are told of a symbol's listing, and of why it is halted."""

import pytest
from playwright.sync_api import expect

from protocol import itch50
from tests.gateway.journal.test_stored_day import opened
from tests.support.browser import page_of
from tests.support.day import FEED, messages_of, verdict_of
from tests.support.environment import run_on


def entry(m):
    return m.symbol, m.market_category, m.financial_status, m.authenticity, m.ipo, m.etp


def heard(venue, port, kind):
    return messages_of(venue, port, itch50.OUTBOUND, kind)


def test_the_directory_follows_the_symbols_file_through_a_reload(ouchgate, tmp_path):
    file, header = tmp_path / "symbols.csv", "Symbol,Exchange,ETF,Financial Status\n"
    file.write_text(header + "SPY,NYSE Arca,Y,\nIBM,NYSE,N,\nLATE,NasdaqCM,N,N\n")
    venue = ouchgate.start(FEED, venue={"symbols": ["ZVZZT"], "symbols_file": str(file)})
    file.write_text(header + "SPY,NYSE Arca,Y,\nLATE,NasdaqCM,N,E\n")
    venue.config["symbols"] = {"ZVZZT": {"listing_market": "other"}}
    venue.reload()
    file.write_text(file.read_text() + "IBM,Nasdaq,N,N\n")
    venue.reload()
    assert list(map(entry, heard(venue, "feed", itch50.StockDirectory))) == [
        ("ZVZZT", "Q", "N", "T", "N", "N"),
        ("SPY", "P", "", "P", "", "Y"),
        ("IBM", "N", "", "P", "", "N"),
        ("LATE", "S", "N", "P", "N", "N"),
        ("ZVZZT", "", "", "T", "", "N"),
        ("LATE", "S", "E", "P", "N", "N"),
        ("IBM", "Q", "N", "P", "N", "N"),
    ]


@pytest.mark.slow
def test_a_halts_reason_is_told_everywhere_and_lasts(ouchgate):
    venue = ouchgate.start(FEED, venue={"symbols": ["AAPL"], "http_port": 0})

    def actions(port):
        return [f"{m.state} {m.reason}".strip() for m in heard(venue, port, itch50.TradingAction)]

    refusal = run_on(venue, "ctl halt AAPL --reason news", code=2)
    assert "'news' does not give one of the codes T1, T2," in refusal
    assert "halted AAPL (T1)" in run_on(venue, "ctl halt aapl --reason t1")
    for _ in range(2):
        venue.halt("AAPL", reason="T2")
    assert actions("feed") == ["T", "H T1", "H T2"]
    assert "halted AAPL (T1)" in run_on(venue, "audit actions")

    venue.end_day()
    venue.restart()
    venue.config["ports"]["late"] = {"protocol": "itch50"}
    venue.reload()
    assert "AAPL (T2)" in run_on(venue, "ctl status")
    assert "halted (T2)" in run_on(venue, "ctl book AAPL")
    with page_of(venue) as page:
        expect(page.locator("#halted")).to_have_text("halted (T2)")
        expect(page.locator("#summary")).to_contain_text("halted: AAPL (T2)")

    venue.resume("AAPL", cross=True)
    venue.halt("AAPL")
    assert actions("feed") == actions("late") == ["H T2", "Q T3", "H"]
    assert (venue.request("status")["halt_codes"], verdict_of(venue)) == ({}, "same")


@pytest.mark.parametrize("with_snapshot", [True, False])
def test_stored_listings_and_reasons_open_whole(tmp_path, with_snapshot):
    venue = opened(tmp_path / "data", with_snapshot, "halt-codes")
    feed, found = venue.translators[venue.port_named["feed"].number], []
    for security in venue.state.securities.values():
        directory, action, test = (
            itch50.OUTBOUND.decode(packet[3:]) for packet in feed.packets_about(security)
        )
        found.append((*entry(directory), action.state, action.reason, test.action))
    assert found == [
        ("AAPL", "G", "D", "T", "N", "N", "H", "T1", "0"),
        ("MSFT", "P", "", "P", "", "Y", "H", "H10", "0"),
        ("GONE", "N", "", "P", "", "Y", "H", "", "0"),
    ]
    assert (directory.round_lot, directory.luld_tier) == (10, "1")  # as before it was removed
    glimpse = venue.port_named["glimpse"].settings
    assert (glimpse.protocol, glimpse.feed) == ("glimpse50", "feed")
    assert venue.state.settings.venue.preset == "nasdaq"
