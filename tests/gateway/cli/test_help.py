import os
import subprocess
from pathlib import Path

import pytest
from typer.main import get_command

from gateway.cli import app_with
from tests.support.environment import OUCHGATE, outside_tool, run_ouchgate


def paths_from(command, path=()):
    yield path
    for name, inner in getattr(command, "commands", {}).items():
        yield from paths_from(inner, (*path, name))


def test_every_command_has_short_help(capsys):
    root = get_command(app_with())
    for path in paths_from(root):
        assert root.main([*path, "-h"], "ouchgate", standalone_mode=False) == 0
        assert capsys.readouterr().out.startswith(" ".join(["Usage: ouchgate", *path]))


@pytest.mark.slow
def test_completion_works_in_bash(tmp_path):
    path = f"{Path(OUCHGATE).parent}:{os.environ['PATH']}"
    script = """
        ouchgate --install-completion >&2
        . ~/.bashrc
        COMP_WORDS=(ouchgate sandbox --fr) COMP_CWORD=2
        _ouchgate_completion ouchgate
        echo "${COMPREPLY[@]}"
    """
    environment = os.environ | {"HOME": str(tmp_path), "PATH": path}
    output = subprocess.check_output([outside_tool("bash"), "-ec", script], env=environment)
    assert output == b"--free-ports\n"
    assert "--show-completion" in run_ouchgate("-h").stdout
