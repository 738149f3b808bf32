"""docs/reference/config.md, from the declarations of the keys."""

import json

from engine.state.terms import DOLLAR
from gateway.config import keys
from gateway.config.settings import TRADING, Key
from gateway.config.values import Described

_TOP = """\
# Config keys

A config is one TOML file, with a `[venue]` and at least one `[ports.NAME]`; other tables are
optional. An unknown key is an error. Paths are relative to the file. Symbols and MPIDs may be in
lower case, numbers may be quoted, and `Cancel Oldest` or `cancel-oldest` means `cancel_oldest`. A
password is written in the file, or is in the file that its `_file` key names, or in the environment
variable that its `_env` key names. Spaces and line ends around it in a file are ignored. Every file
is read again at each reload.
"""


def page() -> str:
    parts = [_TOP.rstrip()]
    for title, table in keys.BY_TABLE.items():
        parts += [f"## `[{title}]`", *filter(None, [table.help])]
        for only in dict.fromkeys(key.only for key in table.values()):
            if only is TRADING:
                parts.append("Only on a port that enters orders, so not on a feed or a drop copy:")
            elif only:
                parts.append(f"Only on {' and '.join(protocol.title for protocol in only)}:")
            names = sorted(name for name, key in table.items() if key.only == only and key.help)
            rows = sorted((_row(table, name) for name in names), key=lambda r: "|required" not in r)
            parts.append("\n".join(["|Key|Default|Meaning|", "|-|-|-|", *rows]))
    return "\n\n".join(parts) + "\n"


def _row(table: keys.Keys, name: str) -> str:
    key = table[name]
    forms = [name, *(n for n in table if n.startswith(f"{name}_") and not table[n].help)]
    shown = ", ".join(f"`{form}`" for form in forms)
    return f"|{shown}|{key.absent or _default(table, name)}|{_meaning(key)}|"


def _default(table: keys.Keys, name: str) -> str:
    if name in table.required:
        return "required"
    default = table.fields[name].default if name in table.fields else None
    if default in (None, "", ()):
        return "none"
    return f"`{json.dumps(default / DOLLAR if name in keys.IN_DOLLARS else default)}`"


def _meaning(key: Key) -> str:
    text = key.help.replace("{}", key.parse.takes) if isinstance(key.parse, Described) else key.help
    return text + ". A change needs a restart" * key.needs_a_restart
