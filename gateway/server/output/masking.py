"""What the trace and the problems may show of a message that could hold a password."""

import re
from dataclasses import replace

from gateway.config.settings import Config
from gateway.text import quoted
from protocol.fix import dictionary, tags
from protocol.soup.packets import LoginRequest

_MASK = "***"
_LOGIN_TYPES = (dictionary.LOGON, b"BE")  # the second is a UserRequest
_PLAIN_LOGIN_TAGS = (
    tags.MSG_SEQ_NUM,
    tags.POSS_DUP_FLAG,
    tags.ENCRYPT_METHOD,
    tags.HEART_BT_INT,
    tags.RESET_SEQ_NUM_FLAG,
)
_LONGEST_SHOWN = 40
# So much of a password's start counts as the password. Any less would let a stranger who reads
# the status page guess it piece by piece, from what is masked.
_TELLING = 6
_RUN_ON_SECRET = re.compile(r"(?<!\d)(96|554|925)=[^\s']*")


class Secrets:
    def __init__(self, config: Config, port: str) -> None:
        self.own = config.password_of(port)
        self._all = config.passwords.values()

    def show(self, value: bytes | str) -> str:
        """A value in quotes, unless it may hold a password. One with = may be two fields."""
        text = value.decode("latin-1") if isinstance(value, bytes) else value
        if len(text) > _LONGEST_SHOWN:
            return f"{len(text)} characters long"
        plain = text.strip(" \0").upper()
        has_own = bool(self.own) and self.own[:_TELLING].upper() in plain
        is_any = bool(plain) and any(plain == password.upper() for password in self._all)
        return _MASK if has_own or is_any or "=" in text else quoted(text)

    def show_username(self, login: LoginRequest, expected: str) -> str:
        """If the fields are swapped or not padded, the username holds part of the password."""
        both = f"{login.username:6}{login.password}".upper()
        starts = [password[:_TELLING].upper() for password in self._all]
        is_swapped = expected.upper() in login.password.upper()
        has_password = any(0 <= both.find(start) < 6 for start in starts)
        is_in_place = login.password.upper() == self.own.upper()
        may_run_on = both.startswith(expected.upper()) and not is_in_place
        is_hidden = has_password or may_run_on or (is_swapped and not is_in_place)
        return _MASK if is_hidden else self.show(login.username)


def mask_run_on_fields(words: str) -> str:
    """A FIX field that lacks its SOH holds the next, which may be a password."""
    return _RUN_ON_SECRET.sub(rf"\1={_MASK}", words) if "=" in words else words


def mask_soup_login(login: LoginRequest, username: str, password: str) -> LoginRequest:
    """Only the right username and password prove that the fields are where they should be."""
    right_user = login.username.strip(" ").upper() == username.upper()
    in_order = right_user and login.password.strip(" ").upper() == password.upper()
    shown = set(vars(login)) - {"password"} if in_order else {"username"} if right_user else set()
    return replace(login, **{name: _MASK for name in vars(login) if name not in shown})


def mask_text(text: str, password: str) -> str:
    return re.sub(re.escape(password), _MASK, text, flags=re.IGNORECASE) if password else text


def mask_fix(fields: dict[int, bytes], password: str) -> dict[int, bytes]:
    """Venues differ on the tag for a password, so a client may have it in any of a login's."""
    hidden: list[int] = [tag for tag in dictionary.SECRETS if tag in fields]
    if fields[tags.MSG_TYPE] in _LOGIN_TYPES:
        hidden += [
            tag
            for tag, value in fields.items()
            if tag != tags.MSG_TYPE and not _is_plain(tag, value, password)
        ]
    return fields | dict.fromkeys(hidden, _MASK.encode())


def _is_plain(tag: int, value: bytes, password: str) -> bool:
    fits = tag in _PLAIN_LOGIN_TAGS and re.fullmatch(rb"\d+|[YN]", value)
    return bool(fits) and value != password.encode()
