import os
import subprocess
import sys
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


def test_serve_loads_no_other_command():
    script = """if True:
        import atexit, sys
        from gateway import cli
        atexit.register(lambda: print(*sys.modules, file=sys.stderr))
        cli.main()
    """
    ran = subprocess.run(
        [sys.executable, "-c", script, "serve", "-h"], capture_output=True, text=True, check=True
    )
    loaded = ran.stderr.split()
    assert "gateway.cli.venue" in loaded
    unwanted = ("gateway.cli.ctl", "gateway.client", "gateway.tools", "pytest_ouchgate")
    assert [module for module in loaded if module.startswith(unwanted)] == []


def test_a_misspelled_command_is_told_the_right_one():
    ran = run_ouchgate("serv")
    assert ran.returncode == 2
    assert "'serve'" in ran.stderr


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
