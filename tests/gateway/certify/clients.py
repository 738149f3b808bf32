"""`ouchgate certify`, run as a user runs it, on clients that a test has changed."""

import json
import shlex
import sys
from pathlib import Path

from tests.support.environment import ROOT, run_ouchgate

EXAMPLES = ROOT / "examples"
OUCH = [EXAMPLES / "ouch_client.py", EXAMPLES / "soup.py"]
ITCH = [EXAMPLES / "itch_handler.py", EXAMPLES / "soup.py"]
PLAIN_FIX = [ROOT / "tests/gateway/certify/plain_fix_client.py"]


def python(script):
    return shlex.join([sys.executable, str(script)])


def certify(protocol, client, *options, cases=(), **more):
    """The exit code, and each case's row by its name."""
    words = ["--protocol", protocol, "--json", *(f"--case={case}" for case in cases), *options]
    result = run_ouchgate("certify", *words, *["--client", client] * bool(client), **more)
    assert result.stdout, result.stderr
    return result.returncode, {row["name"]: row for row in json.loads(result.stdout)["cases"]}


def troubles(rows):
    return {name: row["why"] for name, row in rows.items() if row["result"] != "pass"}


def changed(files, folder: Path, *changes):
    """A copy of the client in which each old text, which it has once, is now the new one."""
    texts = {file.name: file.read_text() for file in files}
    for old, new in changes:
        [name] = [name for name, text in texts.items() for _ in range(text.count(old))]
        texts[name] = texts[name].replace(old, new)
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in texts.items():
        (folder / name).write_text(text)
    return python(folder / files[0].name)
