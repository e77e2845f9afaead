"""Tells the reference where the cells and sensors of an emulated pack lie, on a virtual bench."""

from collections.abc import Iterable
from functools import partial

from hilbench.bench.observer import Observer
from hilbench.core.analog import CROSSING_RESOLUTION_NS, AnalogSignal, Floats
from hilbench.core.events import Quantity, Resting
from hilbench.core.interval import Span
from hilbench.plant.pack import Pack
from hilbench.reference.protections import Protection

_GRAINS = {Quantity.CELL_VOLTAGE: 0.0001, Quantity.TEMPERATURE: 0.01}


class PackFeed:
    """Speaks when a value crosses a level that matters to a protection. Between those, its exact place does not."""

    def __init__(self, pack: Pack, observer: Observer, protections: Iterable[Protection]) -> None:
        self._observer = observer
        self._signals = {Quantity.CELL_VOLTAGE: pack.cells, Quantity.TEMPERATURE: pack.sensors}
        self._shown: dict[Quantity, Floats] = {}
        self._looked_ns = 0
        rules = list(protections)
        for quantity, signal in self._signals.items():
            levels = sorted({level for rule in rules if rule.quantity is quantity for level in rule.levels})
            signal.watch(levels, partial(self._tell, quantity, signal, CROSSING_RESOLUTION_NS))
            self._tell(quantity, signal, 0)

    def tend(self) -> None:
        """A capture does need the exact place, to compare the device's readings with."""
        now = self._observer.now()
        when, self._looked_ns = Span(self._looked_ns, now.latest_ns), now.earliest_ns
        if not self._observer.is_capturing:
            self._shown.clear()
            return
        for quantity, signal in self._signals.items():
            values, grain = signal.values(), _GRAINS[quantity]
            if quantity not in self._shown or abs(values - self._shown[quantity]).max() > grain:
                self._shown[quantity] = values.copy()
                self._observer.show(Resting(when, quantity, values - grain, values + grain))

    def refresh(self, quantity: Quantity) -> None:
        if quantity in self._signals:
            self._tell(quantity, self._signals[quantity], 0)

    def _tell(self, quantity: Quantity, signal: AnalogSignal, lateness_ns: int) -> None:
        now, values = self._observer.now(), signal.values().copy()
        self._observer.tell(Resting(Span(now.earliest_ns - lateness_ns, now.latest_ns), quantity, values, values))
