"""Compares every SOC that the device reports with the true one, for as long as a `with` block lasts."""

import math
from typing import TYPE_CHECKING

from hilbench.core.clock import NS_PER_S
from hilbench.core.interval import Interval
from hilbench.reference.soc import error_of

if TYPE_CHECKING:
    from hilbench.bench.trial import Trial

_LOOK_EVERY_NS = NS_PER_S // 2


class SocLog:
    def __init__(self, trial: "Trial") -> None:
        self._trial = trial
        self._signal = trial.signal("soc")
        self._errors: list[Interval] = []
        self._reported: list[float] = []

    def __enter__(self) -> "SocLog":
        trial = self._trial
        trial.pacer.catch_up()
        self._true, self._due_ns = trial.meter.soc(), 0
        self._window = trial.observer.open_window()
        trial.pacer.chores.append(self._tend)
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        trial = self._trial
        trial.pacer.chores.remove(self._tend)
        trial.observer.close_window(self._window)
        if kind is None:
            self._look()

    def worst_error(self) -> Interval:
        """As a share of full. Unknown if no SOC was reported."""
        if not self._errors:
            return Interval(0, math.inf)
        return Interval(max(each.low for each in self._errors), max(each.high for each in self._errors))

    def _tend(self) -> None:
        if self._trial.site.clock.now_ns >= self._due_ns:
            self._due_ns = self._trial.site.clock.now_ns + _LOOK_EVERY_NS
            self._look()

    def _look(self) -> None:
        """A report stands until the next, so a device that falls silent goes on being judged by its last."""
        signal, window = self._signal, self._window
        before, self._true = self._true, self._trial.meter.soc()
        true = Interval(min(before.low, self._true.low), max(before.high, self._true.high))
        self._reported = [
            value
            for _, message in window.frames
            if (message.arbitration_id, message.is_extended_id) == signal.key
            and (value := signal.read(bytes(message.data))) is not None
        ] or self._reported[-1:]
        window.frames.clear()
        window.events.clear()
        if any(map(math.isnan, self._reported)):
            self._errors.append(Interval(0, math.inf))
        elif self._reported:
            self._errors += [error_of(pick(self._reported), true) for pick in (min, max)]
