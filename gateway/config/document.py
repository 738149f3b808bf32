"""Reads a TOML file against tables of parsers, and collects every problem."""

import json
import re
import tomllib
from collections.abc import Iterable, Mapping
from decimal import Decimal, InvalidOperation
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from gateway import limits
from gateway.config.values import Parser
from gateway.errors import InputError
from gateway.text import suggest
from gateway.textfile import read_text

Table = dict[str, Any]

# What `_check_size` looks at. Strings and comments are matched only to be passed over.
_TOKEN = re.compile(
    r'''"""(?:\\[\s\S]|[^\\"]++|"(?!""))*+"*|"(?:\\.|[^\\"\n]++)*+"?|#.*'''
    r"""|'''(?:[^']++|'(?!''))*+'*|'[^'\n]*+'?"""
    r"|(?P<opening>[\[{])|(?P<closing>[]}])|(?P<dot>\.)|(?P<end>[=,\n])|(?P<word>[\w-]++)"
)
_LONGEST_SHOWN = 1000  # of a line, or of a reason that quotes a list
_LOGIN_IN_ADDRESS = r":[^:@\s]*@"
_HOLDS_A_LOGIN = re.compile(rf"pass|pwd|username.*,|{_LOGIN_IN_ADDRESS}", re.IGNORECASE)
_SYNTAX_HINTS = [
    (r"[\u2018\u2019\u201c\u201d]", 'use straight quotes ("), not curly ones'),
    (r"\ufffd", "the line is in an unknown encoding; save the file as UTF-8"),
    (r"\u00a0", "the line holds a non-breaking space"),
    (r"group_id\s*=\s*\d", 'put the Group ID in quotes: "01" and "1" are different groups'),
    (r"=\s*0\d", "a number may not start with 0; text needs quotes"),
    (r'=\s*"[^"]*\\', "a backslash needs 'single quotes'"),
    (r"=\s*(True|TRUE|False|FALSE)\b", "write true and false in lower case"),
    (r"=\s*\[?\s*(?!true|false)[A-Za-z]", "text needs quotes"),
]


class FileProblems(InputError):
    def __init__(self, path: Path, problems: list[str]) -> None:
        count = f"{len(problems)} problem{'s' if len(problems) > 1 else ''}"
        if len(problems) > (most := limits.FILE_PROBLEMS):
            count, problems = f"more than {most} problems. The first are", problems[:most]
        super().__init__("\n  ".join([f"{path} has {count}:", *problems]))
        self.problems = problems


def read_toml(path: Path) -> Table:
    text = read_text(path, limits.CONFIG_BYTES)
    _check_size(path, text)
    try:
        return tomllib.loads(text, parse_float=Decimal)
    except ValueError as error:
        raise FileProblems(path, [_explain_syntax(text, str(error))]) from None
    except InvalidOperation:
        raise FileProblems(path, ["a number's exponent is too large; write it plainly"]) from None


def _check_size(path: Path, text: str) -> None:
    """Refuses what would take `tomllib` minutes or gigabytes, or overflow a reader's stack."""
    depth = dots = all_dots = 0
    for token in _TOKEN.finditer(text):
        kind = token.lastgroup
        depth += (kind == "opening") - (kind == "closing")
        dots = 0 if kind == "end" else dots + (kind == "dot")
        all_dots += kind == "dot"
        if depth > limits.TOML_DEPTH:
            why = f"brackets are nested more than {limits.TOML_DEPTH} deep; is one never closed?"
        elif dots >= limits.TOML_DEPTH:
            why = f"a dotted key has more than {limits.TOML_DEPTH} parts"
        elif all_dots > limits.TOML_DOTS:
            why = f"keys and numbers have more than the limit of {limits.TOML_DOTS:,} dots in all"
        elif kind == "word" and len(token[0]) > limits.TOML_WORD_CHARACTERS:
            why = f"a key or a number is longer than {limits.TOML_WORD_CHARACTERS} characters"
        else:
            continue
        line = text.count("\n", 0, token.start()) + 1
        raise FileProblems(path, [f"line {line}: {why}"])


def _explain_syntax(text: str, error: str) -> str:
    place = re.search(r"at line (\d+)", error)
    line = text.split("\n")[int(place[1]) - 1].strip()[:_LONGEST_SHOWN] if place else ""
    parts = [f"not valid TOML: {_shortened(error, _LONGEST_SHOWN)}"]
    if line and not _may_be_secret(line.partition("=")[0]) and not _HOLDS_A_LOGIN.search(line):
        parts.append(ascii(line[:120]))
    parts += [hint for pattern, hint in _SYNTAX_HINTS if re.search(pattern, line)][:1]
    return ": ".join(parts)


class Document:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.problems: list[str] = []

    def table(
        self, where: str, raw: Any, parsers: Mapping[str, Parser], required: Iterable[str] = ()
    ) -> Table:
        """The keys that parsed. The others are reported."""
        self.give_up_if_hopeless()
        if not self.is_table(where, raw):
            return {}
        parsed = {}
        for key, value in raw.items():
            if key not in parsers:
                self.refuse(where, key, value, f"unknown key; {suggest(key, parsers)}")
                continue
            try:
                parsed[key] = parsers[key](value)
            except ValueError as error:
                self.refuse(where, key, value, str(error))
        for key in required:
            if key not in raw:
                self.problems.append(f"{_join(where, key)} is missing")
        return parsed

    def named_tables(self, where: str, raw: Any, parse_name: Parser) -> Table:
        tables: Table = {}
        for written, table in raw.items() if self.is_table(where, raw) else ():
            self.give_up_if_hopeless()
            try:
                name = parse_name(written)
            except ValueError as error:
                name = written
                self.problems.append(f"[{_join(where, written)}]: the name {error}")
            if name in tables:
                self.problems.append(f"[{_join(where, written)}] appears twice")
            if self.is_table(_join(where, written), table):
                tables[name] = table
        return tables

    def refuse(self, where: str, key: str, value: Any, why: str) -> None:
        hidden = _may_be_secret(key) or _may_hold_secret(value)
        shown = "" if hidden else f" = {_show(value)}"
        self.problems.append(f"{_join(where, key)}{shown}: {_shortened(why, _LONGEST_SHOWN)}")
        self.give_up_if_hopeless()

    def give_up_if_hopeless(self) -> None:
        if len(self.problems) > limits.FILE_PROBLEMS:
            self.raise_problems()

    def raise_problems(self) -> None:
        if self.problems:
            raise FileProblems(self.path, self.problems)

    def is_table(self, where: str, raw: Any) -> bool:
        if not isinstance(raw, dict):
            self.problems.append(f"{where} must be a table, written [{where}]")
        return isinstance(raw, dict)


def _may_be_secret(key: str) -> bool:
    secrets = ["password", "password_file", "secret", "pass", "pwd", "nats", "token"]
    plain = key.strip()[:80].lower().removeprefix("http_control_")  # or no word would be close
    return not key.endswith("_env") and bool(
        "password" in plain or get_close_matches(plain, secrets)
    )


def _may_hold_secret(value: Any) -> bool:
    if isinstance(value, list):
        return any(map(_may_hold_secret, value))
    return isinstance(value, dict) or bool(re.search(_LOGIN_IN_ADDRESS, str(value)))


def _join(where: str, key: str) -> str:
    shown = key if re.fullmatch(r"[\w-]+", key, re.ASCII) else json.dumps(key)
    return f"{where}.{_shortened(shown)}" if where else _shortened(shown)


def _show(value: Any) -> str:
    return _shortened(str(value) if isinstance(value, Decimal) else json.dumps(value, default=str))


def _shortened(text: str, longest: int = 80) -> str:
    return text if len(text) <= longest else text[: longest - 3] + "..."
