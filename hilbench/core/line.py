"""A digital wire between emulated parts."""

from collections.abc import Callable


class Line:
    def __init__(self, level: bool = False) -> None:
        self.level = level
        self._listeners: list[Callable[[bool], object]] = []

    def on_change(self, listener: Callable[[bool], object]) -> None:
        self._listeners.append(listener)

    def set(self, level: bool) -> None:
        if level != self.level:
            self.level = level
            for listener in self._listeners:
                listener(level)
