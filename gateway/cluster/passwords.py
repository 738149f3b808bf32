"""Tells a node whether what its files let in is what the last leader let in.

That is all that the journal's settings leave out: passwords, and the authorities of the other
side's certificates. The bucket holds a hash of each, and of a few that it had before.
"""

import asyncio
import hashlib
from collections import defaultdict
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, replace
from itertools import product
from secrets import token_bytes, token_hex
from typing import NamedTuple
from zlib import crc32

import structlog
import trio
from msgspec import DecodeError, Struct, field, msgpack

from gateway.cluster.bucket import Bucket
from gateway.cluster.connection import Conflict, Unavailable
from gateway.cluster.nats_journal import Fenced
from gateway.config.exposure import open_port
from gateway.config.keys import password_key
from gateway.config.settings import Config

log = structlog.get_logger()

# Ports are spread over this many keys, so that thousands fit under a small `max_payload`.
_PAGES = 16
_OTHER_PAGE = "passwords-other"
# About 3 ms each. Every node hashes every port's password once after it starts.
_SCRYPT_COST = 1024
_HASH_BYTES = 8
_FORMER_PASSWORDS = 32


class _Page(Struct):
    salt: bytes = field(default_factory=lambda: token_bytes(16))
    # By name: what is in force, then what was. Several authorities' hashes are joined.
    hashes: dict[str, list[bytes]] = {}


class _Guard(NamedTuple):
    """One key of this node's file."""

    table: str
    key: str
    value: str | bytes  # a password; or hashes, where there is no secret


def _guard_of(owner: str, value: str | bytes) -> _Guard:
    return _Guard(owner, password_key(owner)[1], value)


@dataclass
class _Reading:
    """A page, and this node's own guards that belong on it, with their hashes."""

    key: str
    revision: int
    page: _Page
    guards: dict[str, _Guard]
    ours: dict[str, bytes]
    is_changed: bool = False

    def history(self, name: str) -> list[bytes]:
        return self.page.hashes.get(name, [self.ours[name]])

    def objection_to(self, name: str) -> str:
        ours, (in_force, *former) = self.ours[name], self.history(name)
        if in_force and not ours:
            return f"this node's file has no {self.guards[name].key} for it"
        if _split(ours) & (_split(b"".join(former)) - _split(in_force)):
            return f"its {self.guards[name].key} in this node's file has been replaced"
        return ""

    def put_in_force(self, name: str) -> None:
        hashes = list(dict.fromkeys([self.ours[name], *self.history(name)]))
        self.is_changed |= hashes != self.page.hashes.get(name)
        self.page.hashes[name] = hashes[: 1 + _FORMER_PASSWORDS]


class Passwords:
    """Each method is one try."""

    def __init__(self, bucket: Bucket, confirm_lease: Callable[[], Awaitable[object]]) -> None:
        self._bucket = bucket
        self._confirm_lease = confirm_lease
        self._hashed: dict[str, tuple[str, bytes, bytes]] = {}  # by name: password, salt and hash

    async def outdated(self, config: Config) -> list[str]:
        """The keys that are not as the leader's. Asking early saves a takeover the hashing."""
        return [
            f"{password_key(guard.table)[0]}.{guard.key}"
            for reading in await self._read(self._guards(config))
            for name, guard in reading.guards.items()
            if reading.history(name)[0] != reading.ours[name]
        ]

    async def vet(self, config: Config) -> Config:
        """Lock each table whose guard is an old one. One that it never had counts as a change.

        An away link is only doubted, since the away venue is the judge of it.
        """
        readings, causes, doubted = await self._read(self._guards(config)), {}, set()
        for reading in readings:
            for name, guard in reading.guards.items():
                history = reading.history(name)
                if guard.table.startswith("away."):
                    if reading.ours[name] != history[0]:
                        log.warning("away_login_differs", key=f"{guard.table}.{guard.key}")
                        doubted.add(guard.table)
                    # A file that lacks the login has not changed it.
                    if reading.ours[name] not in history[1:] and guard.table in config.passwords:
                        reading.put_in_force(name)
                elif cause := reading.objection_to(name):
                    causes[guard.table] = cause
                elif reading.ours[name] not in history[1:]:  # else it only lacks a new authority
                    if reading.ours[name] != history[0]:
                        cause = f"this node has another {guard.key}"
                        log.warning("password_changed", port=_name_of(guard.table), cause=cause)
                    reading.put_in_force(name)
        await self._write(readings, is_a_change=False)
        for port, settings in config.settings.ports.items():
            if settings.has_password and not config.password_of(port):
                causes[f"ports.{port}"] = "this node's file has no password for it"
            elif cause := open_port(config, port):  # the last leader may have been on loopback
                causes[f"ports.{port}"] = cause
        for table, cause in causes.items():
            log.warning(
                "port_locked", port=_name_of(table), cause=cause, until="ouchgate ctl reload"
            )
        passwords = config.passwords | {table: token_hex(16) for table in causes}
        return replace(config, passwords=passwords, doubted=frozenset(doubted))

    async def for_a_standby(self, config: Config) -> dict[str, str]:
        """Its passwords, with a lock for any old one of those that it asks for while it waits."""
        [reading] = await self._read({_OTHER_PAGE: self._guards(config)[_OTHER_PAGE]})
        return config.passwords | {
            t: token_hex(16) for t in reading.guards if reading.objection_to(t)
        }

    async def put_in_force(self, config: Config, *, is_a_change: bool) -> None:
        """Call before the passwords take effect, so that no takeover can miss a change."""
        readings = await self._read(self._guards(config))
        for reading in readings:
            for name in reading.ours:
                reading.put_in_force(name)
        await self._write(readings, is_a_change=is_a_change)

    def _guards(self, config: Config) -> dict[str, dict[str, _Guard]]:
        """By page and name."""
        pages: dict[str, dict[str, _Guard]] = defaultdict(dict)
        authorities = authorities_of(config)
        for port, settings in config.settings.ports.items():
            table, key = f"ports.{port}", _page_of(port)
            if password := config.password_of(port):
                if not settings.is_fix:  # SoupBinTCP ignores case
                    password = password.upper()
                pages[key][port] = _Guard(table, "password", password)
            if table in authorities:
                pages[key][f"{port} CA"] = _Guard(table, "tls_client_ca", authorities[table])
        for away, link in product(config.settings.away, ("orders", "quotes")):
            table, page = f"away.{away}.{link}", pages[_page_of(away)]
            page[table] = _Guard(table, "password", config.passwords.get(table, "").upper())
            page[f"{table} CA"] = _Guard(table, "tls_ca", authorities.get(table, b""))
        pages[_OTHER_PAGE] = {
            table: _guard_of(table, password)
            for table, password in config.passwords.items()
            if _is_asked_by_a_standby(table)
        }
        return pages

    async def _read(self, pages: dict[str, dict[str, _Guard]]) -> list[_Reading]:
        async def get_all() -> list[tuple[int, bytes]]:
            return list(await asyncio.gather(*map(self._bucket.get, pages)))

        readings, entries = [], await self._bucket.thread.run(get_all())
        for (key, guards), (revision, value) in zip(pages.items(), entries, strict=True):
            try:
                page = msgpack.decode(value, type=_Page)
            except (DecodeError, UnicodeError):  # there is none yet
                page = _Page()
            if key == _OTHER_PAGE:  # only a port's settings say whether it has a password
                guards = {name: _guard_of(name, b"") for name in page.hashes} | guards
            ours = await trio.to_thread.run_sync(
                self._hash_all, guards, page.salt, abandon_on_cancel=True
            )
            readings.append(_Reading(key, revision, page, guards, ours))
        return readings

    def _hash_all(self, guards: dict[str, _Guard], salt: bytes) -> dict[str, bytes]:
        hashes = {}
        for name, (_, _, value) in guards.items():
            if isinstance(value, str):
                hashed = self._hashed.get(name)
                if hashed is None or hashed[:2] != (value, salt):
                    hashed = self._hashed[name] = value, salt, _hash(value, salt + name.encode())
                value = hashed[2]
            hashes[name] = value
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


def locked_until_compared(config: Config) -> Config:
    """For a standby that has not read the bucket yet, and so cannot tell which are old."""
    locks = {t: token_hex(16) for t in config.passwords if _is_asked_by_a_standby(t)}
    return replace(config, passwords=config.passwords | locks)


def _is_asked_by_a_standby(table: str) -> bool:
    return table.partition(".")[0] not in ("ports", "away", "journal")


def _page_of(name: str) -> str:
    return f"passwords-{crc32(name.encode()) % _PAGES}"


def _hash(password: str, salt: bytes) -> bytes:
    return hashlib.scrypt(password.encode(), salt=salt, n=_SCRYPT_COST, r=8, p=1, dklen=_HASH_BYTES)


def authorities_of(config: Config) -> dict[str, bytes]:
    """By table. Each is hashed by itself, so that one that is withdrawn is known among others."""
    return {
        table: b"".join(sorted(hashlib.sha256(a).digest()[:_HASH_BYTES] for a in tls.authorities))
        for table, tls in config.certificates.items()
        if tls.authorities
    }


def _split(hashes: bytes) -> set[bytes]:
    return {hashes[at : at + _HASH_BYTES] for at in range(0, len(hashes), _HASH_BYTES)}


def _name_of(table: str) -> str:
    return table.removeprefix("ports.")
