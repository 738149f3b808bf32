"""The TLS files that a config names, loaded."""

import ssl
from dataclasses import dataclass, field
from functools import lru_cache
from hashlib import sha256
from pathlib import Path

from gateway.errors import InputError


@dataclass(frozen=True)
class Certificate:
    """Two are equal if their files had the same contents."""

    digest: str
    context: ssl.SSLContext = field(compare=False)


def server_certificate(folder: Path, cert: str, key: str, client_ca: str) -> Certificate:
    """The names are as a port's keys give them. `key` may be empty if it is in `cert`'s file."""
    named = {"tls_cert": cert, "tls_key": key or cert, "tls_client_ca": client_ca}
    paths = {name: folder / Path(path).expanduser() for name, path in named.items() if path}
    digest = sha256()
    for name, path in paths.items():
        try:
            if path.exists() and not path.is_file():
                raise InputError(f"{name}: {path} is not a file")
            digest.update(path.read_bytes())
        except OSError as error:
            raise InputError(f"{name}: cannot read {path}: {error.strerror}") from None
    return _load(digest.hexdigest(), *paths.values())


@lru_cache(maxsize=16)  # many ports share one certificate, and loading it is slow
def _load(digest: str, cert: Path, key: Path, client_ca: Path | None = None) -> Certificate:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.options |= ssl.OP_NO_RENEGOTIATION  # it would let a client make us repeat the work
    context.num_tickets = 0

    def refuse_passphrase() -> str:
        raise InputError(f"tls_key: {key} has a passphrase; use a key without one")

    try:
        context.load_cert_chain(cert, key, refuse_passphrase)
    except OSError as error:
        if getattr(error, "reason", "") in ("KEY_VALUES_MISMATCH", "NO_CERTIFICATE_ASSIGNED"):
            raise InputError(f"tls_key: {key} is not the key of the certificate {cert}") from None
        raise InputError(
            f"tls_cert: {cert} must hold a certificate, and {key} its private key, both as PEM"
        ) from None
    if client_ca is not None:
        context.verify_mode = ssl.CERT_REQUIRED
        try:
            context.load_verify_locations(client_ca)
        except OSError:
            raise InputError(f"tls_client_ca: {client_ca} holds no PEM certificate") from None
    return Certificate(digest, context)
