from ouchgate_shared.errors import GatewayError, InputError

__all__ = ["GatewayError", "InputError", "sole_exception"]


def sole_exception(error: BaseException) -> BaseException:
    """The exception that nurseries wrapped, or the group if it holds different kinds."""
    if isinstance(error, BaseExceptionGroup):
        leaves = [sole_exception(inner) for inner in error.exceptions]
        if len({type(leaf) for leaf in leaves}) == 1:
            return leaves[0]
    return error
