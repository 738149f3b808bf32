class VenueError(Exception):
    """The venue refused a request, did not answer, or did not start."""

    bad_input = False  # a file or an argument is wrong


class ExpectationFailed(AssertionError):
    pass
