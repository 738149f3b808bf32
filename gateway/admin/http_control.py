"""`POST /control/VERB`: the table of verbs, for a test in any language."""

from msgspec import json

from gateway import limits
from gateway.admin import requests
from gateway.admin.answers import Admin
from gateway.admin.control import explain, read_arguments, request_of
from gateway.admin.http import JSON, HttpServer, Request, Response
from gateway.admin.http_login import refusal_of_login
from gateway.config.settings import CONTROL
from gateway.errors import GatewayError, InputError


def is_for_control(request: Request) -> bool:
    return f"{request.path}/".startswith("/control/")


async def control(admin: Admin, server: HttpServer, request: Request) -> Response:
    if refusal := _refusal(admin, request):
        return refusal
    if not server.set_apart(request.connection):
        return _error(503, "there is no room for another call until one of the others ends")
    if (body := await request.connection.read_body(limits.HTTP_BODY_BYTES)) is None:
        return _error(413, f"a request's body has at most {limits.HTTP_BODY_BYTES:,} bytes")
    try:
        verb = _verb_of(request, body)
        if not verb.may_be_abandoned:
            await admin.answer(requests.Settle() if verb.settles_first else requests.IF_IT_IS_QUICK)
        return Response(200, JSON, json.encode(await admin.answer(verb, "HTTP control")))
    except Exception as error:
        return _error(400 if isinstance(error, GatewayError) else 500, explain(error))


def _refusal(admin: Admin, request: Request) -> Response | None:
    """The password comes last, so that another site's page cannot use up the guesses."""
    if not admin.context.config.http_control_password:
        return _error(404, "control is off; a test venue sets venue.http_control_password")
    if _is_from_another_site(request):
        return _error(403, "a page of another site may not control the venue")
    if request.method != "POST":
        return _error(405, "control takes POST /control/VERB", ("allow", "POST"))
    if refusal := refusal_of_login(admin.context, request, CONTROL):
        return _error(refusal.status, refusal.body.decode().strip(), *refusal.headers)
    return None


def _is_from_another_site(request: Request) -> bool:
    """A browser adds these headers, and no page can stop it. Other clients send neither."""
    headers = request.headers
    ours = [f"{scheme}://{headers.get('host')}" for scheme in ("http", "https")]
    site = headers.get("sec-fetch-site", "none")
    return site not in ("same-origin", "none") or headers.get("origin", ours[0]) not in ours


def _verb_of(request: Request, body: bytes) -> requests.Request:
    if request.query:
        raise InputError("the arguments go in the body, as a JSON object")
    arguments = read_arguments(body.strip() or b"{}")
    # Many JSON writers give null for a field that was not set.
    given = {name: value for name, value in arguments.items() if value is not None}
    verb = request_of(request.path.removeprefix("/control").strip("/"), given)
    if isinstance(verb, requests.Cancel) and verb.token is None and verb.ref is None:
        for name in arguments.keys() & {"token", "ref"}:
            raise InputError(f"cancel: the {name} is null; to cancel many orders, leave it out")
    if isinstance(verb, requests.Reload):
        raise InputError("reload needs the config file, so only `ouchgate ctl` has it")
    if verb.may_be_abandoned and given.get("seconds", 0) > limits.HTTP_ANSWER_SECONDS:
        raise InputError(f"a wait over HTTP has at most {limits.HTTP_ANSWER_SECONDS:g} seconds")
    return verb


def _error(status: int, words: str, *headers: tuple[str, str]) -> Response:
    return Response(status, JSON, json.encode({"error": words}), headers)
