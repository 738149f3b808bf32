"""docs/reference/commands.md, from the command line's own help."""

from collections import Counter
from collections.abc import Iterable, Iterator
from enum import EnumType
from pathlib import Path
from typing import Any, NamedTuple, get_args

from typer.main import get_command

from gateway.cli import app_with

_SHARED_BY = 3  # an option of so many commands is explained once, at the top
_PLACEHOLDERS = {Path: "PATH", int: "N", float: "N"}


class Row(NamedTuple):
    name: str
    usage: str
    meaning: str


def page() -> str:
    root = get_command(app_with())
    uses = Counter(row for rows in dict.fromkeys(map(_rows, _leaves(root))) for row in rows)
    usual = {row.name: row for row, _ in reversed(uses.most_common())}
    shared = [r for r in uses if uses[r] >= _SHARED_BY and r.name[0] == "-" and usual[r.name] == r]
    parts = ["# Commands", root.epilog, _table(_rows(root))]
    parts += ["## Shared options", "Each command names those that it takes.", _table(shared)]
    for name, command in root.commands.items():
        parts += [f"## `{_usage(name, command)}`"]
        if hasattr(command, "commands"):
            parts += _group(command, shared)
        else:
            parts += [_summary(command, [row for row in _rows(command) if row in shared])]
            parts += [_table(row for row in _rows(command) if row not in shared)]
    return "\n\n".join(filter(None, parts)) + "\n"


def _group(group: Any, shared: list[Row]) -> list[str]:
    names = [{row.name for row in _rows(each)} for each in _leaves(group)]
    of_all = [row for row in shared if all(row.name in each for each in names)]
    said = of_all + [row for row in shared if row.name in group.help]
    taken_above: list[Row] = []
    lines = ["|Command or option|Meaning|", "|-|-|"]
    first_with: dict[tuple[Row, ...], str] = {}
    above: dict[str, Row] = {}  # the latest row of each name
    for name, command in group.commands.items():
        rows = tuple(row for row in _rows(command) if row not in said)
        own = [row for row in rows if row not in shared]
        if own and first_with.setdefault(rows, name) != name:
            text, own = f"{_summary(command, [])} Options as for `{first_with[rows]}`.", []
        else:
            taken = [row for row in rows if row in shared]
            text = _summary(command, taken)
            if len(taken) > 3 and taken == taken_above:
                text = f"{_summary(command, [])} Takes the same."
            taken_above = taken
            if again := [row for row in own if above.get(row.name) == row]:
                text += f" As above: {_names(again)}."
            own = [row for row in own if row not in again]
        above |= {row.name: row for row in own}
        lines += [f"|**`{_usage(name, command)}`**|{text}|", *(_line(row, "&emsp;") for row in own)]
    return [_summary(group, of_all, "Each takes"), "\n".join(lines)]


def _leaves(command: Any) -> Iterator[Any]:
    if not hasattr(command, "commands"):
        yield command
    for inner in getattr(command, "commands", {}).values():
        yield from _leaves(inner)


def _usage(name: str, command: Any) -> str:
    arguments = [param for param in command.params if not _is_option(param)]
    return " ".join([name, *(_name(a) if a.required else f"[{_name(a)}]" for a in arguments)])


def _summary(command: Any, shared: list[Row], verb: str = "Takes") -> str:
    sentences = [" ".join(each.split()).removesuffix(".") for each in command.help.split("\n\n")]
    if shared:
        sentences.append(f"{verb} {_names(shared)}")
    return ". ".join(sentences) + "."


def _names(rows: list[Row]) -> str:
    return ", ".join(f"`{row.name}`" for row in rows)


def _rows(command: Any) -> tuple[Row, ...]:
    return tuple(_row(param) for param in command.params if _is_option(param) or _says_more(param))


def _says_more(argument: Any) -> bool:
    """Than its name does, as "The port's name" for PORT does not."""
    return len((argument.help or "").split()) > 3


def _row(param: Any) -> Row:
    declared = param.type_descriptor.annotation
    kind = (get_args(declared) or [declared])[0]  # of `X | None` or `list[X]`
    choices = f"{{{','.join(each.value for each in kind)}}}" if isinstance(kind, EnumType) else ""
    meaning = param.help or ""
    if not _is_option(param):
        return Row(_name(param), "=".join(filter(None, [_name(param), choices])), meaning)
    if param.required:
        meaning += " Required."
    elif param.secondary_opts:
        meaning += f" Default: `{(param.opts if param.default else param.secondary_opts)[0]}`."
    elif param.default and param.show_default:
        meaning += f" Default: `{getattr(param.default, 'value', param.default)}`."
    usage = "/".join([*sorted(param.opts, key=len), *param.secondary_opts])
    if not param.is_flag:
        usage += f"={param.metavar or choices or _PLACEHOLDERS.get(kind, 'TEXT')}"
    return Row(max(param.opts, key=len), usage, meaning.strip())


def _is_option(param: Any) -> bool:
    return bool(param.param_type_name == "option")


def _name(argument: Any) -> str:
    return str(argument.metavar or argument.name.upper()).strip("[]")


def _table(rows: Iterable[Row]) -> str:
    lines = [_line(row) for row in rows]
    return "\n".join(["|Option|Meaning|", "|-|-|", *lines]) if lines else ""


def _line(row: Row, indent: str = "") -> str:
    cells = (cell.replace("|", r"\|") for cell in (f"{indent}`{row.usage}`", row.meaning))
    return f"|{'|'.join(cells)}|"
