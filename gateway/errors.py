class GatewayError(Exception):
    """A fault that a person can act on. The command line prints it without a traceback."""


class InputError(GatewayError):
    """A file or an argument is wrong."""


def sole_exception(error: BaseException) -> BaseException:
    """The exception that nurseries wrapped, or the group if it holds different kinds."""
    if isinstance(error, BaseExceptionGroup):
        leaves = [sole_exception(inner) for inner in error.exceptions]
        if len({type(leaf) for leaf in leaves}) == 1:
            return leaves[0]
    return error
