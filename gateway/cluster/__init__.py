"""The replicated journal and hot standby, on NATS JetStream. It needs the `nats` extra."""

from importlib.util import find_spec

from gateway.errors import InputError

if find_spec("nats") is None:
    raise InputError("journal.nats needs ouchgate's `nats` extra: pip install '.[nats]'")
