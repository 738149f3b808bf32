"""The config under which a standby takes over."""

from secrets import token_hex

from msgspec.structs import replace

from gateway.config.settings import Config, Settings

_OWN_KEYS = ("data_dir", "host", "http_port", "http_host", "http_names")


def takeover_config(own: Config, journalled: Settings) -> Config:
    """The leader's last settings at this node's addresses, so that a stale file undoes nothing."""
    ours = own.settings
    ports = {
        name: replace(port, listen=ours.ports[name].listen if name in ours.ports else 0)
        for name, port in journalled.ports.items()
    }
    venue = replace(journalled.venue, **{key: getattr(ours.venue, key) for key in _OWN_KEYS})
    settings = replace(journalled, venue=venue, journal=ours.journal, ports=ports)
    # The journal has no passwords. Where our file lacks one, the port gets a random one: it
    # keeps its orders, but nobody can log in.
    locks = {
        f"ports.{name}": token_hex(16)
        for name, port in ports.items()
        if port.has_password and not own.password_of(name)
    }
    return Config(own.path, settings, own.passwords | locks)
