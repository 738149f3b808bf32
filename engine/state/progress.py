"""A count of the engine's work, and signs of life from inside a long command."""

from collections.abc import Callable
from typing import Final

_STEPS_A_BEAT: Final = 1000


class Progress:
    """Every loop that can run over a whole book counts its steps here. That bounds the venue's own
    turns, and lets a server show that it is working and has not hung."""

    def __init__(self) -> None:
        self.on_beat: Callable[[], None] = lambda: None
        self.count = 0
        self._next_beat = _STEPS_A_BEAT

    def step(self, steps: int = 1) -> None:
        self.count += steps
        if self.count >= self._next_beat:
            self._next_beat = self.count + _STEPS_A_BEAT
            self.on_beat()
