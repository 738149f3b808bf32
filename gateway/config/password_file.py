"""A file that holds one password. No error shows what is in it."""

from pathlib import Path

from gateway import limits
from gateway.config import values
from gateway.errors import InputError
from gateway.textfile import read_text, require_regular_file


def read_password(path: Path) -> str:
    require_regular_file(path)
    text = read_text(path, limits.PASSWORD_FILE_BYTES).strip()
    if not text:
        raise InputError(f"{path} is empty")
    if "\n" in text:
        raise InputError(f"{path} has more than one line; it must hold only the password")
    try:
        return str(values.credential(text))
    except ValueError as error:
        raise InputError(f"the password in {path} {error}") from None
