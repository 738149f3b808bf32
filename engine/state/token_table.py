"""A compact table by token, for what is remembered all day, such as which tokens are used."""

import zlib
from hashlib import blake2b
from typing import Final

from engine.state.order import Account

_crc32: Final = zlib.crc32
BUCKETS: Final = 1 << 17
TOKEN_SIZE: Final = 14
KEY_SIZE: Final = 2 + TOKEN_SIZE
# Only FIX has shorter tokens. This byte ends a FIX field, so no token can hold it.
_PADDING: Final = [b"\x01" * (TOKEN_SIZE - size) for size in range(TOKEN_SIZE)]


class TokenTable:
    """Maps (account, token) to a value of fixed size; the first value for a key stands.

    Entries are packed end to end in a fixed number of buckets. Unlike a dict, it needs no Python
    object for each entry, never stops to resize, and can be saved bucket by bucket.
    """

    def __init__(self, value_size: int = 0) -> None:
        self.entry_size = KEY_SIZE + value_size
        self.buckets: list[bytes] = [b""] * BUCKETS

    def add(self, account: Account, token: bytes, value: bytes = b"") -> bool:
        """False if the token was there already."""
        key = _key(account, token)
        index = _bucket_of(key)
        bucket = self.buckets[index]
        if self._find(bucket, key) >= 0:
            return False
        self.buckets[index] = bucket + (key + value if value else key)
        return True

    def get(self, account: Account, token: bytes) -> bytes | None:
        key = _key(account, token)
        bucket = self.buckets[_bucket_of(key)]
        start = self._find(bucket, key)
        return None if start < 0 else bucket[start + KEY_SIZE : start + self.entry_size]

    def clear(self) -> None:
        self.buckets = [b""] * BUCKETS

    def _find(self, bucket: bytes, key: bytes) -> int:
        if key not in bucket:  # as for most keys, and far quicker than `find`
            return -1
        start = bucket.find(key)
        while start > 0 and start % self.entry_size:  # a match across two entries
            start = bucket.find(key, start + 1)
        return start


def _key(account: Account, token: bytes) -> bytes:
    if len(token) < TOKEN_SIZE:
        return b"%b%b%b" % (account.key, token, _PADDING[len(token)])
    if len(token) > TOKEN_SIZE:
        token = blake2b(token, digest_size=TOKEN_SIZE).digest()
    return account.key + token


def _bucket_of(key: bytes) -> int:
    return _crc32(key) & (BUCKETS - 1)
