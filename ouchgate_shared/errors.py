class GatewayError(Exception):
    """A failure that a person can act on. The command line prints it without a traceback."""


class InputError(GatewayError):
    """A file or an argument is wrong."""


class VenueError(GatewayError):
    """The venue refused a request, did not answer, or did not start."""


class BadRequest(VenueError, InputError, ValueError):
    """The venue refused a request for a wrong argument or file."""
