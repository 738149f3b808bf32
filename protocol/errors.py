class ProtocolError(Exception):
    """The peer broke the protocol. The text names how, and is safe to log and to send back."""
