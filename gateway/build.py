from importlib.metadata import version

from engine import matching


def is_compiled() -> bool:
    return not matching.__file__.endswith(".py")


def version_line() -> str:
    return f"ouchgate {version('ouchgate')} ({'compiled' if is_compiled() else 'interpreted'})"
