"""A path as a config writes it."""

from pathlib import Path


def path_in(folder: Path, written: str) -> Path:
    try:
        return folder / Path(written).expanduser()
    except RuntimeError:  # no such user, so the ~ is only a character
        return folder / written
