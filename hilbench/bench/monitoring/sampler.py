"""Keeps an envelope told of where the cells and sensors lie, and of all else that the bench does."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from hilbench.core.events import Event, Quantity, Resting
from hilbench.core.interval import Span

if TYPE_CHECKING:
    from hilbench.bench.trial import Trial


class PackSampler:
    """An emulated pack tells the observer only of crossings, so it is sampled around each step and on request."""

    def __init__(self, trial: "Trial", tell: Callable[[Event], object]) -> None:
        pack = trial.site.pack
        self._observer = trial.observer
        self._tell = tell
        self._signals = {Quantity.CELL_VOLTAGE: pack.cells, Quantity.TEMPERATURE: pack.sensors} if pack else {}
        self._sampled_ns = dict.fromkeys(self._signals, trial.observer.now().earliest_ns)
        for quantity, signal in self._signals.items():
            signal.before_step(partial(self._sample, quantity))
            signal.after_step(partial(self._sample, quantity))
        self.sample()
        for resting in trial.loop.resting() if trial.loop else ():
            tell(resting)
        trial.event_listeners.append(self._pass_on)

    def sample(self) -> None:
        for quantity in self._signals:
            self._sample(quantity)

    def _sample(self, quantity: Quantity) -> None:
        now, values = self._observer.now(), self._signals[quantity].values().copy()
        self._tell(Resting(Span(self._sampled_ns[quantity], now.latest_ns), quantity, values, values))
        self._sampled_ns[quantity] = now.earliest_ns

    def _pass_on(self, event: Event) -> None:
        if not (self._signals and isinstance(event, Resting)):
            self._tell(event)
