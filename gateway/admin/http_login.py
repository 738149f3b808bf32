"""HTTP Basic, with any username and a limit on guessing."""

from base64 import b64decode

import structlog

from gateway.admin.http import TEXT, Request, Response
from gateway.config.keys import password_key
from gateway.config.settings import PAGE
from gateway.server.context import ServerContext
from gateway.server.net.pending_logins import WRONG_CREDENTIALS

log = structlog.get_logger()


def refusal_of_login(context: ServerContext, request: Request, owner: str) -> Response | None:
    """`owner` is that of the password, in `Config.passwords`."""
    realm = "ouchgate" if owner == PAGE else f"ouchgate {owner}"
    asking = (("www-authenticate", f'Basic realm="{realm}"'),)
    if not (authorization := request.headers.get("authorization")):  # a first try is no guess
        words = f"this needs the venue's {password_key(owner)[1]}"
        return Response(401, TEXT, f"{words}\n".encode(), asking)
    given, expected = ("", _password_in(authorization)), ("", context.config.passwords[owner])
    door = f"/{owner}"  # which is no port's name
    if not (cause := context.pending_logins.check_login(door, request.client, given, expected)):
        return None
    log.info("http_login_failed", peer=request.client, cause=cause)
    status, headers = (401, asking) if cause == WRONG_CREDENTIALS else (429, ())
    return Response(status, TEXT, f"{cause}\n".encode(), headers)


def _password_in(authorization: str) -> str:
    scheme, _, encoded = authorization.partition(" ")
    try:
        login = b64decode(encoded.encode("latin-1")) if scheme.lower() == "basic" else b""
    except ValueError:
        return ""
    return login.partition(b":")[2].decode("latin-1")
