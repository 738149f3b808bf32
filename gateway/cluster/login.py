"""Where a node finds NATS, and how it proves who it is."""

import re
import ssl
from pathlib import Path
from typing import Any

from gateway.config.settings import Config
from gateway.errors import InputError

_CREDENTIALS = re.compile(
    rb"BEGIN NATS USER JWT-+\r?\n\S+\s.*BEGIN USER NKEY SEED-+\r?\nSU[A-Z2-7]{56}\s", re.DOTALL
)


def connection_options(config: Config) -> dict[str, Any]:
    journal, password = config.settings.journal, config.passwords.get("journal")
    options: dict[str, Any] = {
        "servers": list(journal.nats),
        "name": "ouchgate",
        "connect_timeout": 1,
        "reconnect_time_wait": 0.2,
        "max_reconnect_attempts": -1,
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

    if credentials := file("credentials"):
        _check_credentials(Path(credentials))
    options["user_credentials"] = credentials
    if journal.tls_ca or journal.tls_cert or any(url.startswith("tls:") for url in journal.nats):
        try:
            options["tls"] = context = ssl.create_default_context(cafile=file("tls_ca"))
            if certificate := file("tls_cert"):
                context.load_cert_chain(certificate, file("tls_key"), _refuse_passphrase)
        except OSError as error:
            raise InputError(f"journal: cannot load the TLS files: {error}") from None
    return options


def _check_credentials(path: Path) -> None:
    """The NATS client would read it only when connecting, and then fail with no useful word."""
    try:
        text = path.read_bytes()
    except OSError as error:
        raise InputError(f"journal.credentials: cannot read {path}: {error.strerror}") from None
    if not _CREDENTIALS.search(text):
        raise InputError(
            f"journal.credentials: {path} is not a NATS credentials file, which holds a user's JWT"
            " and its seed"
        )


def _refuse_passphrase() -> str:
    raise InputError("journal.tls_key: the key has a passphrase; use a key without one")
