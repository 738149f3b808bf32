"""Compiles the hot modules with mypyc where that works, and installs them as Python where not.

OUCHGATE_BUILD=compiled makes a failure to compile an error; OUCHGATE_BUILD=interpreted skips it.
"""

import os
import shutil
import sys
import sysconfig
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from setuptools import find_packages, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import BaseError, CCompilerError

# Paths from the project's root; a folder stands for all that is under it.
HOT = [
    "engine",
    "protocol/cursor.py",
    "protocol/digits.py",
    "protocol/fix",
    "protocol/frames.py",
    "protocol/soup/session.py",
    "gateway/venue",
    "gateway/router/quotes.py",
    # What each order passes through on its way in and out.
    "gateway/journal/streams.py",
    "gateway/server/net/client_socket.py",
    "gateway/server/net/outbox.py",
    "gateway/server/scheduler.py",
]
NOT_HOT = [
    "protocol/fix/message.py",  # off the hot path
    # It defines an exception. Compiled, one with a Python base class crashes when it is collected.
    "gateway/venue/record/decoding.py",
    # These define msgspec structs, which mypyc cannot compile.
    "engine/state/extra_terms.py",
    "engine/state/symbol_state.py",
    "gateway/venue/record/batch.py",
    "gateway/venue/record/commands.py",
    "gateway/venue/record/notes.py",
    "gateway/venue/record/sweeps.py",
    "gateway/venue/record/tagged_facts.py",
]

PACKAGES = ["engine*", "gateway*", "ouchgate_shared*", "protocol*", "pytest_ouchgate*"]
MODE = os.environ.get("OUCHGATE_BUILD", "")


class ParallelBuild(build_ext):
    """All of the modules or none. Nearly all the C is in one extension, so its files are what
    must be compiled side by side; setuptools does that only for whole extensions."""

    def build_extensions(self):
        compile_in_turn = self.compiler.compile
        self.parallel = os.cpu_count()
        with ThreadPoolExecutor(self.parallel) as pool:

            def compile_together(sources, **options):
                jobs = [pool.submit(compile_in_turn, [source], **options) for source in sources]
                return [made for job in jobs for made in job.result()]

            self.compiler.compile = compile_together
            super().build_extensions()

    def run(self):
        try:
            super().run()
        except (BaseError, CCompilerError, OSError) as error:
            if MODE == "compiled":
                raise
            print(f"warning: cannot compile ({error}); installing interpreted", file=sys.stderr)
            for extension in self.extensions:
                Path(self.get_ext_fullpath(extension.name)).unlink(missing_ok=True)
            self.extensions = []


def modules_under(paths):
    found = set()
    for path in map(Path, paths):
        if not path.exists():
            sys.exit(f"setup.py lists {path}, which does not exist")
        found |= set(path.rglob("*.py")) if path.is_dir() else {path}
    return {module for module in found if module.stem != "__init__"}  # those hold no code


def extensions():
    if MODE == "interpreted" or not {"bdist_wheel", "build", "build_ext"} & set(sys.argv):
        return []  # editable installs, source distributions and metadata
    compiler = os.environ.get("CC", sysconfig.get_config_var("CC")).split()[0]
    if MODE != "compiled" and not shutil.which(compiler):
        print(f"warning: there is no {compiler}; installing interpreted", file=sys.stderr)
        return []
    from mypyc.build import mypycify

    paths = sorted(map(str, modules_under(HOT) - modules_under(NOT_HOT)))
    # Only what is compiled need be checked, and the build has none of our other dependencies.
    flags = ["--config-file=", "--ignore-missing-imports", "--follow-imports=silent"]
    built = mypycify(
        [*flags, *paths], opt_level="2", debug_level="0", group_name="ouchgate", multi_file=True
    )
    for extension in built:
        # Calls between our own C files are then direct, and need not go through the linker's table.
        extension.extra_compile_args = [*extension.extra_compile_args, "-fvisibility=hidden"]
    return built


setup(
    packages=find_packages(include=PACKAGES),
    py_modules=["ouchgate_command"],
    ext_modules=extensions(),
    cmdclass={"build_ext": ParallelBuild},
    # One folder a mode, so that a compiled build's leftovers never reach an interpreted one.
    options={"build": {"build_base": f"build/{MODE or 'default'}"}},
)
