"""The few things that we ask of JetStream. Each is one try, called from trio."""

import asyncio
import ssl
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import nats
import nats.errors
from nats.aio.client import Client
from nats.js import JetStreamContext, api
from nats.js.errors import APIError, KeyNotFoundError, KeyWrongLastSequenceError, NotFoundError
from nats.js.kv import KeyValue

from gateway.cluster.bridge import AsyncioThread
from gateway.config.settings import Config
from gateway.errors import GatewayError, InputError

T = TypeVar("T")

_TIMEOUT_SECONDS = 1.0
_SETUP_TIMEOUT_SECONDS = 5.0
_LEASE_KEY = "leader"
_WRONG_LAST_SEQUENCE = (10071, 10164)
_NO_LEADER = 10008
_NOT_CLUSTERED = 10074
_HEADER_ROOM = 1024
_LARGEST_PART = 512 * 1024


class Unavailable(GatewayError):
    """NATS gave no clear answer, so a write may or may not have happened."""


class Conflict(Exception):
    """The stream or the lease is not where the caller took it to be."""


@dataclass(frozen=True)
class Stored:
    headers: dict[str, str]
    data: bytes


class JetStream:
    _client: Client
    _context: JetStreamContext
    _lease: KeyValue

    def __init__(self, config: Config) -> None:
        journal = config.settings.journal
        self.name = journal.stream
        self.part_size = 0
        self._subject = f"ouchgate.{self.name}"
        self._options = _connection_options(config)
        self._thread = AsyncioThread()
        self._connecting = asyncio.Lock()
        self._ready = False
        self._last_error = ""

    async def bounds(self) -> tuple[int, int]:
        """The first and the last sequence number."""
        state = (await self._try(lambda: self._context.stream_info(self.name))).state
        return max(state.first_seq, 1), state.last_seq

    async def publish(self, sequence: int, message: Stored) -> None:
        """Store the message only if it would get the number `sequence`."""
        headers = message.headers | {api.Header.EXPECTED_LAST_SEQUENCE.value: str(sequence - 1)}
        await self._try(lambda: self._context.publish(self._subject, message.data, headers=headers))

    async def read(self, first: int, last: int) -> list[Stored]:
        """Asked of the stream's leader: a replica's direct answer may be stale."""

        async def read_all() -> list[api.RawStreamMsg]:
            gets = [self._context.get_msg(self.name, seq) for seq in range(first, last + 1)]
            return await asyncio.gather(*gets)

        return [
            Stored(dict(raw.headers or {}), raw.data or b"") for raw in await self._try(read_all)
        ]

    async def lease(self) -> tuple[int, str]:
        """Its revision, and its holder."""

        async def get() -> tuple[int, str]:
            try:
                entry = await self._lease.get(_LEASE_KEY)
            except KeyNotFoundError as absent:
                return getattr(absent.entry, "revision", None) or 0, ""
            return entry.revision or 0, (entry.value or b"").decode(errors="replace")

        return await self._try(get)

    async def set_lease(self, revision: int, holder: str) -> int:
        return await self._try(lambda: self._lease.update(_LEASE_KEY, holder.encode(), revision))

    async def _try(self, call: Callable[[], Awaitable[T]]) -> T:
        async def attempt() -> T:
            await self._ensure_connected()
            return await call()

        try:
            return await self._thread.run(attempt())
        except KeyWrongLastSequenceError:
            raise Conflict from None
        except (nats.errors.Error, OSError, TimeoutError) as error:
            if isinstance(error, APIError) and error.err_code in _WRONG_LAST_SEQUENCE:
                raise Conflict from None
            raise Unavailable(self._explain(error)) from None

    def _explain(self, error: Exception) -> str:
        if not (hasattr(self, "_client") and self._client.is_connected):
            return f"cannot connect to NATS: {self._last_error or 'no answer'}"
        if isinstance(error, APIError) and error.err_code not in (None, _NO_LEADER):
            return f"JetStream refuses: {error.description}"
        detail = getattr(error, "description", None) or str(error) or "no answer"
        return f"JetStream has no quorum, or is not answering ({detail})"

    async def _ensure_connected(self) -> None:
        if self._ready and not self._client.is_closed:
            return
        async with self._connecting:
            if not hasattr(self, "_client") or self._client.is_closed:
                self._ready = False
                connecting = nats.connect(error_cb=self._note_error, **self._options)
                self._client = await asyncio.wait_for(connecting, _SETUP_TIMEOUT_SECONDS)
            if not self._ready:
                await self._set_up()
                self._ready = True

    async def _note_error(self, error: Exception) -> None:
        # These errors only follow a refused login, and would hide its real cause.
        if not isinstance(
            error, BrokenPipeError | ConnectionResetError | nats.errors.UnexpectedEOF
        ):
            self._last_error = str(error) or type(error).__name__

    async def _set_up(self) -> None:
        patient = self._client.jetstream(timeout=_SETUP_TIMEOUT_SECONDS)
        try:
            stream = await patient.stream_info(self.name)
        except NotFoundError:
            stream = await self._create_stream(patient)
        _refuse_if_lossy(stream.config)
        bucket = f"{self.name}-lease"
        self._context = self._client.jetstream(timeout=_TIMEOUT_SECONDS)
        try:
            self._lease = await self._context.key_value(bucket)
        except NotFoundError:
            await patient.create_key_value(bucket=bucket, replicas=stream.config.num_replicas)
            self._lease = await self._context.key_value(bucket)
        limit = stream.config.max_msg_size or -1
        room = min(self._client.max_payload, limit) if limit > 0 else self._client.max_payload
        self.part_size = min(_LARGEST_PART, max(room // 2, room - _HEADER_ROOM))

    async def _create_stream(self, context: JetStreamContext) -> api.StreamInfo:
        terms: dict[str, Any] = {"subjects": [self._subject], "storage": api.StorageType.FILE}
        terms |= {"name": self.name, "discard": api.DiscardPolicy.NEW, "deny_delete": True}
        try:
            return await context.add_stream(num_replicas=3, **terms)
        except APIError as error:
            if error.err_code != _NOT_CLUSTERED:
                raise
        return await context.add_stream(num_replicas=1, **terms)


def _refuse_if_lossy(stream: api.StreamConfig) -> None:
    counted = max(stream.max_msgs or 0, stream.max_bytes or 0, stream.max_msgs_per_subject or 0) > 0
    faults = {
        "is kept in memory": stream.storage != api.StorageType.FILE,
        "acknowledges before it writes": stream.persist_mode == api.PersistMode.ASYNC,
        "drops what has been read": stream.retention != api.RetentionPolicy.LIMITS,
        "drops messages by age": bool(stream.max_age),
        "drops old messages when full": counted and stream.discard != api.DiscardPolicy.NEW,
        "has a limit for each subject": (stream.max_msgs_per_subject or 0) > 0,
    }
    if found := [fault for fault, present in faults.items() if present]:
        raise GatewayError(f"stream {stream.name} cannot be a journal: it {' and '.join(found)}")


def _connection_options(config: Config) -> dict[str, Any]:
    journal, password = config.settings.journal, config.passwords.get("journal")
    options: dict[str, Any] = {
        "servers": list(journal.nats),
        "name": "ouchgate",
        "connect_timeout": 1,
        "reconnect_time_wait": 0.2,
        "max_reconnect_attempts": -1,
        "ping_interval": 1,  # to leave a server that has stopped without closing
        "max_outstanding_pings": 2,
    }
    options |= (
        {"user": journal.username, "password": password}
        if journal.username
        else {"token": password}
    )

    def file(key: str) -> str | None:
        path = config.path.parent / getattr(journal, key)
        if getattr(journal, key) and not path.is_file():
            raise InputError(f"journal.{key}: there is no file {path}")
        return str(path) if getattr(journal, key) else None

    options["user_credentials"] = file("credentials")
    if journal.tls_ca or journal.tls_cert or any(url.startswith("tls:") for url in journal.nats):
        try:
            options["tls"] = context = ssl.create_default_context(cafile=file("tls_ca"))
            if certificate := file("tls_cert"):
                context.load_cert_chain(certificate, file("tls_key"))
        except ssl.SSLError as error:
            raise InputError(f"journal: cannot load the TLS files: {error}") from None
    return options
