"""docs/reference/limits.md, from the `#:` comments of gateway/limits.py."""

import ast
import inspect
import pkgutil
import re

from gateway import limits

_TOP = """\
# Limits

These are built in; those that you can set are [config keys](config.md). When a client exceeds one,
the venue acts against that client alone.
"""
# A comment for the page, any for the reader of the source, and the constants that they are about.
_ENTRY = re.compile(r"^((?:#: .*\n)+)(?:# .*\n)*((?:[A-Z].*\n)*)", re.MULTILINE)
# No user can run into these, so the source alone has them.
_ONLY_TUNING = {
    *("OWN_TURN_WORK", "LINGER_SECONDS", "READ_BYTES", "STREAM_BLOCK_BYTES", "WRITE_SECONDS"),
    *("GLIMPSE_TURN_WORK", "STALLED_OUTPUT_SECONDS", "ALLOCATED_AHEAD_BYTES"),
}


def page() -> str:
    lines, left = [_TOP.rstrip()], [name for name in vars(limits) if name.isupper()]
    for comment, code in _ENTRY.findall(inspect.getsource(limits)):
        text = " ".join(line.removeprefix("#: ") for line in comment.splitlines())
        # A limit that is declared in another package is given as {its.full.NAME}.
        text = re.sub(r"{(.+?)}", lambda name: f"{pkgutil.resolve_name(name[1]):,g}", text)
        names = [node.id for node in ast.walk(ast.parse(code)) if _is_assigned(node)]
        left = [name for name in left if name not in names]
        if text.startswith("#"):
            lines += ["", text, "", "|Limit|Meaning|", "|-|-|"]
        elif _ONLY_TUNING.isdisjoint(names):
            lines.append(f"|{'<br>'.join(map(_with_value, names))}|{text}|")
    if left:
        raise ValueError(f"gateway/limits.py has no #: comment for {', '.join(left)}")
    return "\n".join(lines) + "\n"


def _is_assigned(node: ast.AST) -> bool:
    return isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)


def _with_value(name: str) -> str:
    value = getattr(limits, name)
    for unit, size in ("MiB", 1024**2), ("KiB", 1024):
        if name.endswith("_BYTES") and not value % size:
            return f"`{name}` {value // size} {unit}"
    return f"`{name}` {value:,}".removesuffix(".0")
