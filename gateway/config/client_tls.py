"""TLS for our own clients: the router's links, `send`, `replay` and the test harness."""

import ssl
from functools import lru_cache
from pathlib import Path

from gateway.config.settings import Config
from gateway.config.tls import (
    PEM_CERTIFICATE,
    Certificate,
    load_authorities,
    load_identity,
    read_files,
)
from gateway.errors import InputError


def client_certificate(folder: Path, ca: str, cert: str, key: str) -> Certificate:
    """Checks the server's certificate and name, against `ca` or else the system's authorities."""
    digest, paths = read_files(folder, tls_ca=ca, tls_cert=cert, tls_key=key or cert)
    return _load(digest, *map(paths.get, ["tls_ca", "tls_cert", "tls_key"]))


@lru_cache(maxsize=16)
def _load(digest: str, ca: Path | None, cert: Path | None, key: Path | None) -> Certificate:
    context = _new_context(cert, key)
    if ca is None:
        context.load_default_certs()
        return Certificate(digest, context)
    return Certificate(digest, context, load_authorities(context, "tls_ca", ca))


def context_for_port(
    config: Config, port: str, cert: str = "", key: str = ""
) -> ssl.SSLContext | None:
    """For a client that has the venue's own config. None if the port is plain.

    It trusts only the very certificate that the port names, so the host's name does not matter.
    """
    if not (written := config.settings.ports[port].tls_cert):
        return None
    _, own = read_files(Path(), tls_cert=cert, tls_key=key or cert)
    context = _new_context(own.get("tls_cert"), own.get("tls_key"))
    context.check_hostname = False
    path = read_files(config.path.parent, tls_cert=written)[1]["tls_cert"]
    first = PEM_CERTIFICATE.search(path.read_bytes())
    try:
        context.load_verify_locations(cadata=first[0].decode() if first else "")
    except (OSError, ValueError):
        raise InputError(f"tls_cert: {path} holds no PEM certificate") from None
    return context


def _new_context(cert: Path | None, key: Path | None) -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN  # what we trust need not be a root
    if cert is not None:
        load_identity(context, cert, key or cert)
    return context
