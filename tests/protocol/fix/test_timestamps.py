from protocol.fix.values import Timestamps


def test_a_leap_second_is_read_as_the_next_and_never_written():
    timestamps = Timestamps()
    instant = timestamps.parse(b"20161231-23:59:60.500000000999")
    assert timestamps.format(instant) == b"20170101-00:00:00.500"
    assert timestamps.parse(b"20161231-23:59:61") is None
    assert timestamps.parse(b"20161231-23:59:59.1234567890123") is None
