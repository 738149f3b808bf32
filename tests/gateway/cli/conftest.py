import pytest

from gateway.cli import send as commands
from gateway.errors import GatewayError


@pytest.fixture
def send(venue, capsys):
    """`ouchgate send` in this process, since starting one for each line is slow."""

    def run(words, port=None):
        where = ["--config", str(venue.config_path), "--port", port] if port else []
        failure = ""
        try:
            commands.app([*words.split(), *where], standalone_mode=False)
        except GatewayError as error:
            failure = f"FAILED {error}"
        return "".join(capsys.readouterr()) + failure

    return run
