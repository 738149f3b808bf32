"""Where a node finds NATS, and how it proves who it is."""

import random
import re
from pathlib import Path
from typing import Any

from gateway.config.client_tls import client_certificate
from gateway.config.settings import Config
from gateway.config.values import path_in
from gateway.errors import InputError

_CREDENTIALS = re.compile(
    rb"BEGIN NATS USER JWT-+\r?\n\S+\s.*BEGIN USER NKEY SEED-+\r?\nSU[A-Z2-7]{56}\s", re.DOTALL
)


def connection_options(config: Config) -> dict[str, Any]:
    journal, password = config.settings.journal, config.passwords.get("journal")
    options: dict[str, Any] = {
        # Shuffled only once. The client would shuffle at each reconnection, and so might go back,
        # time after time, to the server that it has just left.
        "servers": random.sample(journal.nats, len(journal.nats)),
        "dont_randomize": True,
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
    folder = config.path.parent
    if journal.credentials:
        _check_credentials(path := path_in(folder, journal.credentials))
        options["user_credentials"] = str(path)
    if journal.tls_ca or journal.tls_cert or any(url.startswith("tls:") for url in journal.nats):
        try:
            tls = client_certificate(folder, journal.tls_ca, journal.tls_cert, journal.tls_key)
        except InputError as error:
            raise InputError(f"journal: cannot load the TLS files: {error}") from None
        options["tls"] = tls.context
    return options


def _check_credentials(path: Path) -> None:
    """The NATS client would read it only when connecting, and then fail with no useful word."""
    if not path.is_file():
        raise InputError(f"journal.credentials: there is no file {path}")
    try:
        text = path.read_bytes()
    except OSError as error:
        raise InputError(f"journal.credentials: cannot read {path}: {error.strerror}") from None
    if not _CREDENTIALS.search(text):
        raise InputError(
            f"journal.credentials: {path} is not a NATS credentials file, which holds a user's JWT"
            " and its seed"
        )
