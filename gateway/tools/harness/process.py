"""A server whose failures are the gateway's kind of error."""

from gateway.errors import GatewayError
from pytest_ouchgate import VenueError, process


class ServerError(GatewayError, VenueError):
    pass


class ServerProcess(process.ServerProcess):
    Error = ServerError
