"""Each way to install, outside the checkout. `make test-install` first builds what is in dist/."""

import json
import os
import re
import shutil
import subprocess
import sys
import zipfile

import pytest

from tests.support.environment import OUCHGATE, ROOT, shadow_our_names


def run(*command, **options):
    return subprocess.run(command, check=True, text=True, stdout=subprocess.PIPE, **options).stdout


def install(folder, source, **environment):
    run(sys.executable, "-m", "venv", "--without-pip", folder / "env")
    pip = sys.executable, "-m", "pip", "--python", folder / "env/bin/python"
    run(*pip, "install", "--quiet", source, env=os.environ | environment)


def build_that_works_in(folder):
    """With no pytest, and behind a project's own `engine`, `gateway` and `protocol`."""
    assert not list(folder.glob("env/lib/*/site-packages/pytest"))
    ouchgate, project = folder / "env/bin/ouchgate", folder / "project"
    run(ouchgate, "init", project)
    shadow_our_names(project)
    there = {"cwd": project, "env": os.environ | {"PYTHONPATH": "."}}
    config = project / "gateway.toml"
    config.write_text(re.sub(r"listen = \d+", "listen = 0", config.read_text()))
    with subprocess.Popen([ouchgate, "serve"], stderr=subprocess.PIPE, **there) as server:
        try:
            assert any(json.loads(line)["event"] == "ready" for line in server.stderr)
        finally:
            server.terminate()
        assert server.wait(20) == 0
    assert "AiqCanceled" in run(ouchgate, "demo", **there)
    return re.search(r"\((\w+)\)", run(ouchgate, "--version", **there))[1]


@pytest.fixture
def clone(tmp_path):
    run("git", "clone", "--quiet", ROOT, tmp_path / "clone")
    return tmp_path / "clone"


def test_the_editable_install_behind_a_projects_own_modules(tmp_path):
    shadow_our_names(tmp_path)
    there = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": "."}}
    assert "interpreted" in run(OUCHGATE, "--version", **there)
    assert "ouchgate_session" in run(sys.executable, "-m", "pytest", "--fixtures", **there)


def test_the_wheel_that_was_built_from_the_sdist(tmp_path):
    install(tmp_path, next(ROOT.glob("dist/*.whl")))
    assert build_that_works_in(tmp_path) == "compiled"


def test_a_git_url(tmp_path):
    install(tmp_path, f"git+{ROOT.as_uri()}", OUCHGATE_BUILD="interpreted")
    assert build_that_works_in(tmp_path) == "interpreted"


def test_the_sdist_with_no_c_compiler(tmp_path):
    install(tmp_path, next(ROOT.glob("dist/*.tar.gz")), CC="/no/such/compiler", OUCHGATE_BUILD="")
    assert build_that_works_in(tmp_path) == "interpreted"


def test_a_compiler_that_fails_leaves_plain_python(clone):
    for module in clone.glob("*/**/*.py"):
        module.write_text("")  # so that there is little to translate
    failing = os.environ | {"CC": "false", "OUCHGATE_BUILD": ""}
    run(sys.executable, "-m", "build", "--wheel", clone, env=failing)
    names = zipfile.ZipFile(next(clone.glob("dist/*.whl"))).namelist()
    assert "engine/engine.py" in names
    assert not [name for name in names if name.endswith(".so")]


def test_make_run_says_what_it_waits_for(clone):
    assert "Compiling ouchgate" in run("make", "--dry-run", "run", cwd=clone)


def test_the_build_stage_of_the_docker_image(tmp_path, clone):
    stage = (clone / "docker/Dockerfile").read_text().split("\nFROM ")[1]
    assert "OUCHGATE_BUILD=compiled" in stage
    source = tmp_path / "src"
    source.mkdir()
    for verb, words in re.findall(r"^(COPY|RUN) (.*)", stage, re.MULTILINE):
        if verb == "RUN":
            words = words.replace("OUCHGATE_BUILD=compiled", "OUCHGATE_BUILD=interpreted")
            run("sh", "-c", words.replace("/opt/ouchgate", str(tmp_path / "env")), cwd=source)
            continue
        *names, target = words.split()
        for name in names:
            (source / target).parent.mkdir(exist_ok=True)
            copy = shutil.copytree if (clone / name).is_dir() else shutil.copy
            copy(clone / name, source / target)
    assert build_that_works_in(tmp_path) == "interpreted"
