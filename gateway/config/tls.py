"""The TLS files that a config names, loaded."""

import re
import ssl
from dataclasses import dataclass, field
from functools import lru_cache
from hashlib import sha256
from pathlib import Path

from gateway import limits
from gateway.config.values import path_in
from gateway.errors import InputError

PEM_CERTIFICATE = re.compile(rb"-----BEGIN [\w ]*CERTIFICATE-----[\w\s+/=]+-----END [\w ]+-----")


@dataclass(frozen=True)
class Certificate:
    """Two are equal if their files had the same contents."""

    digest: str
    context: ssl.SSLContext = field(compare=False)
    authorities: frozenset[bytes] = frozenset()  # that the other side must be vouched for by


def server_certificate(folder: Path, cert: str, key: str, client_ca: str) -> Certificate:
    """The names are as a port's keys give them. `key` may be empty if it is in `cert`'s file."""
    digest, paths = read_files(folder, tls_cert=cert, tls_key=key or cert, tls_client_ca=client_ca)
    return _load(digest, *paths.values())


@lru_cache(maxsize=16)  # many ports share one certificate, and loading it is slow
def _load(digest: str, cert: Path, key: Path, client_ca: Path | None = None) -> Certificate:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.options |= ssl.OP_NO_RENEGOTIATION  # it would let a client make us repeat the work
    context.num_tickets = 0
    load_identity(context, cert, key)
    if client_ca is None:
        return Certificate(digest, context)
    context.verify_mode = ssl.CERT_REQUIRED
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN  # an authority need not be a root
    return Certificate(digest, context, load_authorities(context, "tls_client_ca", client_ca))


def read_files(folder: Path, **named: str) -> tuple[str, dict[str, Path]]:
    """A digest of the files that these keys name, and the path for each key that is not empty."""
    paths = {name: path_in(folder, path) for name, path in named.items() if path}
    digest = sha256()
    for name, path in paths.items():
        try:
            if path.exists() and not path.is_file():
                raise InputError(f"{name}: {path} is not a file")
            if path.stat().st_size > limits.CONFIG_BYTES:
                raise InputError(f"{name}: {path} is too large to be a PEM file")
            digest.update(path.read_bytes())
        except OSError as error:
            raise InputError(f"{name}: cannot read {path}: {error.strerror}") from None
    return digest.hexdigest(), paths


def load_identity(context: ssl.SSLContext, cert: Path, key: Path) -> None:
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


def load_authorities(context: ssl.SSLContext, name: str, path: Path) -> frozenset[bytes]:
    try:
        context.load_verify_locations(path)
    except OSError:
        raise InputError(f"{name}: {path} holds no PEM certificate") from None
    return frozenset(b"".join(pem.split()) for pem in PEM_CERTIFICATE.findall(path.read_bytes()))
