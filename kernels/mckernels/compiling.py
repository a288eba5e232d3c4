"""What a caller can know about compiling, without waiting for Numba to load."""

import time


class CannotCompile(RuntimeError):
    """The kernels cannot run in this process. The message gives the fix."""


class Clock:
    """It stands still while anything compiles."""

    def __init__(self) -> None:
        self._paused_for = 0.0
        self._pauses: list[float] = []  # when each began; compiling nests

    def pause(self) -> None:
        self._pauses.append(time.monotonic())

    def resume(self) -> None:
        if self._pauses:
            began = self._pauses.pop()
            self._paused_for += 0 if self._pauses else time.monotonic() - began

    def seconds(self) -> float:
        return min([time.monotonic(), *self._pauses]) - self._paused_for


CLOCK = Clock()
