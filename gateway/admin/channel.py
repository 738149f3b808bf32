"""Asking the control socket with typed requests, and with the errors that the command prints."""

from pathlib import Path
from typing import Any

from msgspec import json

from gateway.admin.requests import Request
from gateway.errors import GatewayError, InputError
from pytest_ouchgate import control
from pytest_ouchgate.control import SOCKET_NAME, socket_address
from pytest_ouchgate.errors import VenueError

__all__ = ["SOCKET_NAME", "ask", "socket_address"]


class _Failed(GatewayError, VenueError):
    pass


class _BadInput(InputError, VenueError):
    bad_input = True


def ask(data_dir: Path, request: Request | dict[str, Any], timeout: float | None = 60.0) -> Any:
    try:
        return control.ask(data_dir, json.encode(request), timeout)
    except UnicodeEncodeError as error:
        raise _BadInput(f"{error.object!a} is not valid text") from None
    except VenueError as error:
        raise (_BadInput if error.bad_input else _Failed)(str(error)) from None
