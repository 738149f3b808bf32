"""Steps through frames that we wrote ourselves, whether of SoupBinTCP or of FIX."""

from protocol.fix import wire
from protocol.soup import session


def frame_end(data: bytes, start: int) -> int:
    """No SoupBinTCP packet of ours is long enough to start as FIX does."""
    is_fix = data[start] == ord("8")
    return wire.frame_end(data, start) if is_fix else session.frame_end(data, start)


def fix_type_of(data: bytes) -> bytes:
    """The first frame's MsgType. A SoupBinTCP packet has none."""
    return data.split(wire.SOH, 3)[2][3:] if data[0] == ord("8") else b""


def skip_frames(data: bytes, count: int) -> int:
    at = 0
    for _ in range(count):
        at = frame_end(data, at)
    return at


def frames_up_to(data: bytes, start: int, limit: int) -> tuple[int, int]:
    """The first end of a frame at or after `limit`, and how many frames lead there."""
    count = 0
    while start < limit:
        start, count = frame_end(data, start), count + 1
    return start, count
