"""How long a port may go on before the others have their turn."""

from collections.abc import Callable


class Turn:
    """It decides only how many messages a command takes, and never what one of them does. The
    journal stores those that were taken, so the same commands still give the same messages."""

    def __init__(self) -> None:
        self.stopwatch: Callable[[], float] | None = None  # None while there is no limit
        self.ends_at = 0.0

    def is_over(self) -> bool:
        return self.stopwatch is not None and self.stopwatch() >= self.ends_at
