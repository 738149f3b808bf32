"""Signs of life from inside a long command."""

from collections.abc import Callable
from typing import Final

_STEPS_A_BEAT: Final = 1000


class Pulse:
    """Every loop that can run over a whole book counts its steps here. That lets a server show
    that it is working and has not hung."""

    def __init__(self) -> None:
        self.on_beat: Callable[[], None] = lambda: None
        self._steps = 0

    def step(self, steps: int = 1) -> None:
        self._steps += steps
        if self._steps >= _STEPS_A_BEAT:
            self._steps = 0
            self.on_beat()
