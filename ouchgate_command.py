"""The `ouchgate` command's entry point.

`engine`, `gateway` and `protocol` are common names, and a project on PYTHONPATH may have its own.
Ours are always in the same folder as this file: in an install, an editable one, or a checkout.
"""

import os
import sys
from importlib.machinery import ModuleSpec, PathFinder

_OURS = ("engine", "gateway", "protocol", "pytest_ouchgate", "ouchgate_shared")
_FOLDER = os.path.dirname(os.path.abspath(__file__))


class _OursFirst:
    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return PathFinder.find_spec(name, [_FOLDER]) if name in _OURS else None


def main() -> None:
    sys.meta_path.insert(0, _OursFirst)
    from gateway import cli

    cli.main()


if __name__ == "__main__":
    main()
