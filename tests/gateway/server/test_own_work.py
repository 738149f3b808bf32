"""The venue's own work comes in small stored steps. The benchmark times it; nothing here does."""

import resource
import time
from collections import Counter, defaultdict
from contextlib import closing
from itertools import islice

import pytest

from gateway.admin import requests
from gateway.venue.record.batch import decode_batch
from protocol import itch50, ouch50
from tests.support import heavy_days as days
from tests.support.day import messages_of, on_the_feed, verdict_of
from tests.support.environment import needs_proc, outside_tool
from tests.support.heavy_days import BUSY, CENT, CLOSE, EXPIRY, FLOOR
from tests.support.machine import Machine
from tests.support.wire import Wire, packet

pytestmark = needs_proc

SECOND, MILLISECOND = 10**9, 10**6
PEGS_A_FIRM, BIDS, LISTED = 250, 100, 6000
# A repricing stores about 300 bytes, and an imbalance message about 50. So each of these is less
# than the whole work, and still far more than a step.
BATCH_OF_REPRICING, BATCH_OF_SYMBOLS = 2_000_000, 250_000
SPARE_MEMORY = 32 << 20


@pytest.fixture
def ouchgate(ouchgate):
    ouchgate.timeout = 120
    return ouchgate


def cap_memory(venue):
    """To a little more than it holds now, with all its orders open. Returns the cap."""
    cap = days.memory_of(venue, "VmData") + SPARE_MEMORY
    resource.prlimit(venue.process.child.pid, resource.RLIMIT_DATA, (cap, cap))
    return cap


def assert_small(stored, limit):
    largest = max(map(len, stored()))
    assert largest <= limit


def as_they_come(venue, port, catalogue, kind):
    """The day's messages of that kind, past and to come."""
    began = spoke = time.monotonic()
    with closing(Wire.logged_in(venue, port, sequence=1)) as wire:
        wire.sock.settimeout(venue.timeout)
        while body := wire.read(heartbeats=True):
            if (now := time.monotonic()) > spoke + 1:
                assert now < began + venue.timeout, "they never came"
                wire.send(packet(b"R"))
                spoke = now
            if body[:2] == b"S" + kind.TYPE:
                yield catalogue.decode(body[1:])
    pytest.fail(f"the connection ended:\n{venue.process.tail()}")


def replies(venue, port, kind):
    return messages_of(venue, port, ouch50.OUTBOUND, kind)


def wait_until_pegs_are_on_the_floor(venue, port, pegs):
    moves = as_they_come(venue, port, ouch50.OUTBOUND, ouch50.PriorityUpdate)
    last = islice((move for move in moves if move.price == FLOOR), pegs)
    assert len({move.user_ref for move in last}) == pegs
    moves.close()


def assert_only_the_floor_is_left(venue, orders):
    assert Counter(float(row["price"]) for row in venue.orders()) == {FLOOR / 10_000: orders}
    assert verdict_of(venue) == "same"


def assert_each_expiry_moved_each_peg(venue):
    prices = [*(CLOSE - n * CENT for n in range(1, BIDS)), FLOOR]
    wanted = [(11 * 3600 * SECOND + n * MILLISECOND, price) for n, price in enumerate(prices)]
    moves = defaultdict(list)
    for move in replies(venue, "pega", ouch50.PriorityUpdate):
        moves[move.user_ref].append((move.timestamp, move.price))
    assert list(moves.values()) == [wanted] * PEGS_A_FIRM
    assert_only_the_floor_is_left(venue, 2 * PEGS_A_FIRM + 1)


def test_pegs_follow_bids_that_expire_as_time_passes(ouchgate):
    venue = days.pegs_over_expiring_bids(ouchgate, PEGS_A_FIRM, BIDS)
    stored = days.follow_journal(venue)
    cap_memory(venue)
    days.move_clock(venue, EXPIRY, -0.2)
    for port in "pega", "pegb":
        wait_until_pegs_are_on_the_floor(venue, port, PEGS_A_FIRM)
    assert_only_the_floor_is_left(venue, 2 * PEGS_A_FIRM + 1)
    assert_small(stored, BATCH_OF_REPRICING)


@pytest.mark.slow
def test_a_clock_that_jumps_over_the_expiries_does_each_at_its_time(ouchgate):
    venue = days.pegs_over_expiring_bids(ouchgate, PEGS_A_FIRM, BIDS)
    stored = days.follow_journal(venue)
    cap_memory(venue)
    days.move_clock(venue, EXPIRY, 1)
    assert_each_expiry_moved_each_peg(venue)
    assert_small(stored, BATCH_OF_REPRICING)


@pytest.mark.slow
def test_a_restart_catches_up_and_the_next_reads_that_in_little_memory(ouchgate, tmp_path):
    venue, machine = days.pegs_over_expiring_bids(ouchgate, PEGS_A_FIRM, BIDS), Machine(tmp_path)
    stored = days.follow_journal(venue)
    capped = [outside_tool("prlimit"), f"--data={cap_memory(venue)}", *machine.wrapper]
    machine.set_error(2 * 3600)
    for _ in "12":
        venue.kill()
        venue.start(capped)
        assert venue.ask(requests.Status())["open_orders"] == 2 * PEGS_A_FIRM + 1
    assert_each_expiry_moved_each_peg(venue)
    assert_small(stored, BATCH_OF_REPRICING)


@pytest.mark.slow
@pytest.mark.parametrize("timed", [True, False], ids=["expiry", "mass_cancel"])
def test_the_bids_under_many_symbols_pegs_go_at_once(ouchgate, timed):
    symbols, pegs_each = 100, 120
    venue = days.pegs_in_many_symbols(ouchgate, symbols, pegs_each, timed=timed)
    stored = days.follow_journal(venue)
    cap_memory(venue)
    if timed:
        days.move_clock(venue, EXPIRY, -0.2)
    else:
        days.send(venue, "bids", [days.mass_cancel()])
    wait_until_pegs_are_on_the_floor(venue, "pega", symbols * pegs_each)
    assert_only_the_floor_is_left(venue, symbols * (pegs_each + 1))
    assert_small(stored, BATCH_OF_REPRICING)


def test_a_cross_passes_over_many_sells_that_it_would_make_too_large(ouchgate):
    sells = 4000
    venue = days.sells_too_large_for_the_cross(ouchgate, sells)
    cap_memory(venue)
    days.move_clock(venue, "16:00", 1)
    assert replies(venue, "capped", ouch50.Executed) == []
    assert len({each.user_ref for each in replies(venue, "capped", ouch50.Canceled)}) == sells
    for port in "auct", "late":
        (fill,) = replies(venue, port, ouch50.Executed)
        assert (fill.shares, fill.price) == (100, 1001 * CENT)
    assert (venue.orders(), verdict_of(venue)) == ([], "same")


def imbalances_from(venue, since, symbols, rounds):
    """Waits for so many of every busy symbol's. A slow machine may take over a second for a round,
    so this checks what holds at any speed: none is passed over, or told of twice in a second."""
    feed = as_they_come(venue, "feed", itch50.OUTBOUND, itch50.NetOrderImbalance)
    busy = (each for each in feed if each.symbol != days.QUIET and each.timestamp >= since)
    heard, waiting = {symbol: [] for symbol in symbols}, len(symbols)
    while waiting:
        told = heard[(message := next(busy)).symbol]
        assert not told or told[-1].timestamp // SECOND < message.timestamp // SECOND
        told.append(message)
        assert len(told) <= 2 * rounds
        waiting -= len(told) == rounds
    feed.close()
    return list(zip(*heard.values(), strict=False))


@pytest.mark.slow
def test_an_ordinary_close_tells_of_every_symbol_each_second(ouchgate):
    venue, listed = days.ordinary_close(ouchgate, LISTED), days.names(LISTED)
    stored = days.follow_journal(venue)
    days.move_clock(venue, "15:55", -0.2)
    for messages in imbalances_from(venue, (15 * 60 + 55) * 60 * SECOND, listed, 3):
        told = {(each.imbalance_shares, each.direction, each.near_price) for each in messages}
        assert told == {(100, "B", CLOSE + CENT)}
    assert_small(stored, BATCH_OF_SYMBOLS)
    days.move_clock(venue, "16:00", 1)
    fills = replies(venue, "auct", ouch50.Executed)
    assert Counter((fill.shares, fill.price) for fill in fills) == {(100, CLOSE + CENT): LISTED}
    assert (venue.orders(), verdict_of(venue)) == ([], "same")


def test_each_second_of_a_crowded_close_tells_of_the_orders_that_have_come(ouchgate):
    crowd, more, rounds = 5000, 100, 3
    venue = days.crowded_close(ouchgate, crowd)
    cap_memory(venue)

    def paired_a_second_later():
        venue.advance_clock(1)
        told = on_the_feed(venue, itch50.NetOrderImbalance)
        return [each.paired_shares for each in told if each.symbol == BUSY][-1]

    days.move_clock(venue, "15:55")
    stored, first = days.follow_journal(venue), paired_a_second_later()
    for so_far in range(1, rounds + 1):
        limits = [("B", CLOSE + 2 * CENT), ("S", CLOSE - 2 * CENT)] * more
        days.rest(venue, "late", [days.on_close(side, BUSY, price) for side, price in limits])
        assert paired_a_second_later() == first + so_far * more * 100
    assert_small(stored, BATCH_OF_SYMBOLS)
    days.move_clock(venue, "16:00", 1)
    for port, orders in ("auct", crowd), ("late", 2 * more * rounds):
        shares = Counter()
        for end in replies(venue, port, ouch50.Executed | ouch50.Canceled):
            shares[end.user_ref] += end.shares
        assert Counter(shares.values()) == {100: orders}
    assert (venue.orders(), verdict_of(venue)) == ([], "same")


@pytest.mark.slow
def test_every_symbol_opens_and_follows_its_bands_through_a_reload_and_their_doubling(ouchgate):
    symbols = 4000
    venue = days.before_the_bell(ouchgate, symbols)
    days.move_clock(venue, "09:31")
    opened = [each.symbol for each in on_the_feed(venue, itch50.CrossTrade)]
    assert sorted(opened) == sorted([*days.names(symbols), days.QUIET])
    days.rest_pegs_at_the_bands(venue, symbols)
    stored = days.follow_journal(venue)
    days.narrow_the_bands(venue)
    venue.ask(requests.Reload(dry_run=False))
    days.move_clock(venue, "15:35")
    prices = defaultdict(list)
    for move in replies(venue, "pega", ouch50.PriorityUpdate):
        prices[move.user_ref].append(move.price)
    assert list(prices.values()) == [[CLOSE * 105 // 100, CLOSE * 110 // 100]] * symbols
    assert verdict_of(venue) == "same"
    # The config itself is stored whole, so only what the work stored is counted.
    assert_small(lambda: (decode_batch(batch).facts for batch in stored()), BATCH_OF_SYMBOLS)
