"""The config under which a standby takes over."""

from contextlib import suppress

import structlog
from msgspec.structs import replace

from gateway.config.settings import (
    Config,
    JournalSettings,
    MoldSettings,
    PortSettings,
    Settings,
    VenueSettings,
)
from gateway.config.tls import Certificate, server_certificate
from gateway.errors import InputError

log = structlog.get_logger()

_OWN_KEYS = ("data_dir", "host", "http_port", "http_host", "http_names")


def takeover_config(own: Config, journalled: Settings) -> Config:
    """The leader's last settings at this node's addresses, so that a stale file undoes nothing."""
    ours, ports = own.settings, {}
    certificates = {k: v for k, v in own.certificates.items() if k.startswith("away.")}
    for name, port in journalled.ports.items():
        our_port = ours.ports.get(name)
        port = replace(port, listen=our_port.listen if our_port else 0)
        port = replace(port, mold=_with_requests_of(our_port, port.mold))
        if port.tls_cert:
            port, certificate = _with_own_tls_files(own, name, port)
            if certificate is not None:
                certificates[f"ports.{name}"] = certificate
        ports[name] = port
    venue = _with_own_keys(journalled.venue, ours.venue)
    settings = replace(journalled, venue=venue, journal=ours.journal, ports=ports)
    open_ports = {f"ports.{name}" for name, port in ports.items() if not port.has_password}
    passwords = {table: word for table, word in own.passwords.items() if table not in open_ports}
    return Config(own.path, settings, passwords, certificates)


def shared_part(settings: Settings) -> Settings:
    """Without what each node has for itself: its addresses, and where its files are."""
    ports = {
        name: replace(
            port,
            listen=0,
            mold=_with_requests_of(None, port.mold),
            tls_cert="set" if port.tls_cert else "",
            tls_key="",
            tls_client_ca="set" if port.tls_client_ca else "",
        )
        for name, port in settings.ports.items()
        if not port.is_built_in
    }
    venue = _with_own_keys(settings.venue, VenueSettings(symbols=()))
    return replace(settings, venue=venue, journal=JournalSettings(), ports=ports)


def _with_requests_of(ours: PortSettings | None, mold: MoldSettings | None) -> MoldSettings | None:
    """Like `listen`, the re-request port is each node's own."""
    return mold and replace(mold, requests=ours.mold.requests if ours and ours.mold else 0)


def _with_own_keys(venue: VenueSettings, ours: VenueSettings) -> VenueSettings:
    return replace(venue, **{key: getattr(ours, key) for key in _OWN_KEYS})


def _with_own_tls_files(
    own: Config, name: str, port: PortSettings
) -> tuple[PortSettings, Certificate | None]:
    """A TLS port with no certificate refuses every connection. That is better than asking less."""
    ours = own.settings.ports.get(name)
    if ours is not None and ours.tls_cert and (ours.tls_client_ca or not port.tls_client_ca):
        client_ca = ours.tls_client_ca if port.tls_client_ca else ""
        port = replace(port, tls_cert=ours.tls_cert, tls_key=ours.tls_key, tls_client_ca=client_ca)
        if client_ca == ours.tls_client_ca:
            return port, own.certificates.get(f"ports.{name}")
        with suppress(InputError):
            return port, server_certificate(own.path.parent, ours.tls_cert, ours.tls_key, "")
    lacking = "tls_cert and tls_client_ca" if port.tls_client_ca else "tls_cert"
    cause = f"the last leader had {lacking} for it, and this node's file does not"
    log.warning("port_locked", port=name, cause=cause, until="ouchgate ctl reload")
    return port, None
