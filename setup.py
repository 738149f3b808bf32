"""Compiles the hot modules with mypyc where that works, and installs them as Python where not.

OUCHGATE_BUILD=compiled makes a failure to compile an error; OUCHGATE_BUILD=interpreted skips it.
"""

import os
import sys
from pathlib import Path

from setuptools import find_packages, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import BaseError, CCompilerError

HOT = [
    "engine/*.py",
    "protocol/fix/*.py",
    "protocol/soup/session.py",
    "gateway/venue/**/*.py",
    "gateway/router/quotes.py",
]
# Package markers, what is off the hot path, and msgspec structs, which mypyc cannot compile.
NOT_HOT = {"__init__.py", "batch.py", "commands.py", "message.py", "notes.py", "sweep_record.py"}

MODE = os.environ.get("OUCHGATE_BUILD", "")


class AllOrNothing(build_ext):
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


def extensions():
    if MODE == "interpreted" or not {"bdist_wheel", "build", "build_ext"} & set(sys.argv):
        return []  # editable installs, source distributions and metadata
    from mypyc.build import mypycify

    paths = [str(p) for hot in HOT for p in sorted(Path().glob(hot)) if p.name not in NOT_HOT]
    # Only what is compiled need be checked, and the build has none of our other dependencies.
    flags = ["--config-file=", "--ignore-missing-imports", "--follow-imports=silent"]
    return mypycify([*flags, *paths], opt_level="2", debug_level="0", group_name="ouchgate")


setup(
    packages=[*find_packages(include=["engine*", "gateway*", "protocol*"]), "gateway.scenarios"],
    package_dir={"gateway.scenarios": "tests/scenarios"},
    ext_modules=extensions(),
    cmdclass={"build_ext": AllOrNothing},
    # One folder a mode, so that a compiled build's leftovers never reach an interpreted one.
    options={"build": {"build_base": f"build/{MODE or 'default'}"}},
)
