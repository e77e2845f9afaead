"""Sets what the device believes of its health, by its console, and puts that back."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from hilbench.bench.cycling.readings import last_value
from hilbench.bench.cycling.tables import needed
from hilbench.core.clock import to_ns

if TYPE_CHECKING:
    from hilbench.bench.trial import Trial

_FIGURES = {
    # The command's key in [health], the name of its number, and that number for one SI unit.
    "soh": ("preset_soh", "percent", 100.0),
    "impedance": ("preset_impedance", "milliohms", 1000.0),
    "cycles": ("preset_cycles", "cycles", 1.0),
    "operating_time": ("preset_hours", "hours", 1 / 3600),
}


class HealthPresets:
    """The figures are "soh", "impedance", "cycles" and "operating_time", in SI units."""

    def __init__(self, trial: "Trial") -> None:
        self._trial = trial
        self._spec = trial.setup.dut.gauge.health

    def read(self, figure: str) -> float:
        """From the next frames. "capacity" can be read too. NaN, which passes no check, if none came."""
        trial = self._trial
        if figure not in (*_FIGURES, "capacity"):
            raise trial.checker.misuse(f'There is no figure "{figure}". Use capacity, {", ".join(_FIGURES)}.')
        signal = trial.signal("soh" if figure == "soh" else getattr(self._spec, figure))
        trial.pacer.catch_up()
        old, frames = trial.observer.last_frames.get(signal.key), trial.observer.last_frames
        period_ns = to_ns(self._spec.period)
        trial.pacer.wait_until(lambda: frames.get(signal.key) is not old, 2 * period_ns, period_ns // 20)
        value = None if frames.get(signal.key) is old else last_value(trial, signal)
        return math.nan if value is None else value

    def set(self, figure: str, value: float) -> None:
        command, (_, name, scale) = self._command(figure), _FIGURES[figure]
        number = f"{value * scale:.6f}".rstrip("0").rstrip(".")
        self._trial.console.ask(command.format(**{name: number}))

    @contextmanager
    def restoring(self, *figures: str) -> Iterator[None]:
        """A real device must not keep what it was told, or what it learnt of simulated cells."""
        for figure in figures:
            self._command(figure)
        found = {figure: self.read(figure) for figure in figures}
        if unread := [figure for figure, value in found.items() if math.isnan(value)]:
            message = f"the device did not report its {unread[0].replace('_', ' ')}"
            self._trial.checker.record(self._trial.checker.count("missing reports", len(unread), message, None))
        try:
            yield
        finally:
            if self._trial.pacer.failure is None:
                for figure, value in found.items():
                    self.set(figure, value)

    def _command(self, figure: str) -> str:
        if figure not in _FIGURES:
            raise self._trial.checker.misuse(f'"{figure}" cannot be preset. Use one of: {", ".join(_FIGURES)}.')
        key = _FIGURES[figure][0]
        command: str | None = getattr(self._spec, key)
        return needed(command, f"health.{key}")
