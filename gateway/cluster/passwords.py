"""Tells a node whether the passwords in its file are the ones that the last leader had.

The bucket holds a salted scrypt hash of each port's password, and of a few that it had before.
"""

import asyncio
import hashlib
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, replace
from secrets import token_bytes, token_hex
from zlib import crc32

import structlog
import trio
from msgspec import DecodeError, Struct, field, msgpack

from gateway.cluster.bucket import Bucket
from gateway.cluster.connection import Conflict, Unavailable
from gateway.cluster.stream import Fenced
from gateway.config.settings import Config

log = structlog.get_logger()

# Ports are spread over this many keys, so that thousands fit under a small `max_payload`.
_PAGES = 16
# About 3 ms each. Every node hashes every port's password once after it starts.
_SCRYPT_COST = 1024
_HASH_BYTES = 8
_FORMER_PASSWORDS = 32


class _Page(Struct):
    salt: bytes = field(default_factory=lambda: token_bytes(16))
    hashes: dict[str, list[bytes]] = {}  # by port: of the password in force, then of former ones


@dataclass
class _Reading:
    """A page, and the hashes of our own passwords for the ports that belong on it."""

    key: str
    revision: int
    page: _Page
    ours: dict[str, bytes]
    is_changed: bool = False

    def put_in_force(self, port: str) -> None:
        hashes = [self.ours[port], *self.page.hashes.get(port, [])]
        hashes = list(dict.fromkeys(hashes))[: 1 + _FORMER_PASSWORDS]
        self.is_changed |= hashes != self.page.hashes.get(port)
        self.page.hashes[port] = hashes


class Passwords:
    """Each method is one try."""

    def __init__(self, bucket: Bucket, confirm_lease: Callable[[], Awaitable[None]]) -> None:
        self._bucket = bucket
        self._confirm_lease = confirm_lease
        self._hashed: dict[str, tuple[str, bytes, bytes]] = {}  # by port: password, salt and hash

    async def outdated(self, config: Config) -> list[str]:
        """The ports whose password is not the leader's. Asking early saves it the hashing."""
        return [
            port
            for reading in await self._read(config)
            for port, ours in reading.ours.items()
            if reading.page.hashes.get(port, [ours])[0] != ours
        ]

    async def vet(self, config: Config) -> Config:
        """Lock each port whose password is an old one. One that it never had counts as a change."""
        readings, causes = await self._read(config), {}
        for reading in readings:
            for port, ours in reading.ours.items():
                in_force, *former = reading.page.hashes.get(port, [ours])
                if ours in former:
                    causes[port] = "its password in this node's file has been replaced"
                    continue
                if ours != in_force:
                    log.warning("password_changed", port=port, cause="this node has another")
                reading.put_in_force(port)
        await self._write(readings, is_a_change=False)
        for port, settings in config.settings.ports.items():
            if settings.has_password and not config.password_of(port):
                causes[port] = "this node's file has no password for it"
        for port, cause in causes.items():
            log.warning("port_locked", port=port, cause=cause, until="ouchgate ctl reload")
        locks = {f"ports.{port}": token_hex(16) for port in causes}
        return replace(config, passwords=config.passwords | locks)

    async def put_in_force(self, config: Config, *, is_a_change: bool) -> None:
        """Call before the passwords take effect, so that no takeover can miss a change."""
        readings = await self._read(config)
        for reading in readings:
            for port in reading.ours:
                reading.put_in_force(port)
        await self._write(readings, is_a_change=is_a_change)

    async def _read(self, config: Config) -> list[_Reading]:
        by_key: dict[str, dict[str, str]] = {}
        for port, settings in config.settings.ports.items():
            if password := config.password_of(port):
                if not settings.protocol.startswith("fix"):  # SoupBinTCP ignores case
                    password = password.upper()
                key = f"passwords-{crc32(port.encode()) % _PAGES}"
                by_key.setdefault(key, {})[port] = password

        async def get_all() -> list[tuple[int, bytes]]:
            return list(await asyncio.gather(*map(self._bucket.get, by_key)))

        readings, entries = [], await self._bucket.thread.run(get_all())
        for (key, passwords), (revision, value) in zip(by_key.items(), entries, strict=True):
            try:
                page = msgpack.decode(value, type=_Page)
            except (DecodeError, UnicodeError):  # there is none yet
                page = _Page()
            ours = await trio.to_thread.run_sync(
                self._hash_all, passwords, page.salt, abandon_on_cancel=True
            )
            readings.append(_Reading(key, revision, page, ours))
        return readings

    def _hash_all(self, passwords: dict[str, str], salt: bytes) -> dict[str, bytes]:
        hashes = {}
        for port, password in passwords.items():
            hashed = self._hashed.get(port)
            if hashed is None or hashed[:2] != (password, salt):
                hashed = self._hashed[port] = password, salt, _hash(password, salt + port.encode())
            hashes[port] = hashed[2]
        return hashes

    async def _write(self, readings: list[_Reading], *, is_a_change: bool) -> None:
        changed = [reading for reading in readings if reading.is_changed]

        async def put_all() -> None:
            # Between the read and the write, so that a deposed leader cannot undo a change.
            await self._confirm_lease()
            await asyncio.gather(
                *(self._bucket.put(r.key, msgpack.encode(r.page), r.revision) for r in changed)
            )

        try:
            if changed:
                await self._bucket.thread.run(put_all())
        except (Conflict, Fenced, Unavailable) as error:
            why = str(error) or "another node was writing them"
            cause = f"cannot store the passwords' hashes in bucket {self._bucket.name}: {why}"
            if is_a_change or any(reading.revision for reading in changed):
                raise Unavailable(cause) from None
            # A NATS user that may write only the lease can still lead.
            log.warning("passwords_not_shared", cause=cause)


def _hash(password: str, salt: bytes) -> bytes:
    return hashlib.scrypt(password.encode(), salt=salt, n=_SCRYPT_COST, r=8, p=1, dklen=_HASH_BYTES)
