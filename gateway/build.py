from importlib.metadata import version

from engine.trading import matching

VERSION = version("ouchgate")
# Journals record this, so that `audit verify` can tell a changed rule from damage. Raise it when
# the same commands would give other messages or facts than in the last release.
RULES = 4


def is_compiled() -> bool:
    return not matching.__file__.endswith(".py")


def version_line() -> str:
    return f"ouchgate {VERSION} ({'compiled' if is_compiled() else 'interpreted'})"
