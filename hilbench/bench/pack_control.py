"""`bench.pack`: sets and reads the state of the simulated cells."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from hilbench.core.analog import Floats
from hilbench.core.clock import NS_PER_S, to_ns
from hilbench.core.errors import NotCovered, UsageError
from hilbench.core.events import Quantity
from hilbench.core.interval import Interval
from hilbench.plant.pack import Pack

if TYPE_CHECKING:
    from hilbench.bench.closed_loop import ClosedLoop
    from hilbench.bench.inputs import Stimulus
    from hilbench.bench.trial import Trial

_CELLS, _SENSORS = Quantity.CELL_VOLTAGE, Quantity.TEMPERATURE
_LOOK_NS = NS_PER_S // 2
_LACKS = {
    _CELLS: "the bench file does not give every cell a channel under [cells]",
    _SENSORS: "the bench file does not give every sensor a channel under [temperatures], with no relay",
}


class PackControl:
    """A setting is one value for all cells, or one for each. A forced input stays forced.

    `refresh` tells this pack's reference where a quantity lies now. `loop` is what carries the pack to the device,
    if instruments do.
    """

    def __init__(
        self, trial: "Trial", pack: Pack, refresh: Callable[[Quantity], object], loop: "ClosedLoop | None" = None
    ) -> None:
        self.jump_listeners: list[Callable[[str], object]] = []
        """Called after each jump, with "SOC", "temperature", "ambient" or "age"."""
        self._trial = trial
        self._pack = pack
        self._refresh = refresh
        self._loop = loop

    @classmethod
    def of(cls, trial: "Trial") -> "PackControl":
        """The pack of the device under test."""
        if trial.setup.bench.safety.real_cells:
            raise NotCovered("the cells are real (safety.real_cells), so their state can be neither set nor known")
        pack = trial.loop.pack if trial.loop else trial.site.pack
        assert pack is not None, "a bench has a loop unless its pack is emulated"
        return cls(trial, pack, trial.context.refresh, trial.loop)

    def soc(self) -> Floats:
        """Each cell's true state of charge, where 1 is full."""
        return self._present(_CELLS).soc()

    def capacities(self) -> Floats:
        """Each cell's true capacity, in Ah."""
        return self._present(_CELLS).capacities_ah()

    def voltages(self) -> Floats:
        """Each cell's own voltage, even where another is forced in its place."""
        return self._present(_CELLS).cells.values().copy()

    def temperatures(self) -> Floats:
        """Of each cell, whether or not a sensor is near it."""
        return self._present(_SENSORS).temperatures_c()

    def drifted(self, start: float, ambient: float, duration: float) -> float:
        """Where a typical cell's temperature would get to with no current, cooling or heating."""
        return ambient + (start - ambient) * math.exp(-duration / self._trial.setup.device.pack.cell.cooling_tau)

    def set_soc(self, soc: ArrayLike) -> "Stimulus":
        return self._jump("SOC", _CELLS, lambda pack: pack.set_soc(soc))

    def set_temperature(self, temperature: ArrayLike) -> "Stimulus":
        """From there the cells drift towards ambient."""
        return self._jump("temperature", _SENSORS, lambda pack: pack.set_temperatures(temperature))

    def set_ambient(self, temperature: float) -> "Stimulus":
        return self._jump("ambient", _SENSORS, lambda pack: pack.set_ambient(temperature))

    def age(self, capacity: ArrayLike = 1.0, resistance: ArrayLike = 1.0) -> "Stimulus":
        """As multiples of the new cells' figures. Each cell keeps its SOC."""
        return self._jump("age", _CELLS, lambda pack: pack.age(capacity, resistance))

    def time_until(self, condition: Callable[[], object], *, timeout: float) -> Interval:
        """Wait for some slow change, and give the seconds that it took. Open-ended if the time ran out."""
        clock = self._trial.site.clock
        start_ns = unmet_ns = clock.now_ns

        def is_met() -> bool:
            nonlocal unmet_ns
            looked_ns = clock.now_ns
            if condition():
                return True
            unmet_ns = looked_ns
            return False

        was_met = self._trial.pacer.wait_until(is_met, to_ns(timeout), _LOOK_NS)
        return Interval((unmet_ns - start_ns) / NS_PER_S, (clock.now_ns - start_ns) / NS_PER_S if was_met else math.inf)

    def follow_balancing(self, speed_up: float = 1.0) -> None:
        """From now on, the cells lose this many times the charge that the device's balancing switches draw.

        An emulated pack always loses it once. A closed loop has to measure each cell's current, and starts here.
        """
        try:
            self._present(_CELLS).set_balancing_speed(speed_up)
        except UsageError as error:
            raise self._trial.checker.misuse(str(error)) from None
        if self._loop:
            with self._trial.pacer.guard():
                self._loop.follow_balancing()
        if speed_up != 1:
            self._trial.checker.note(f"The simulated cells lost {speed_up:g} times the charge that balancing drew.")

    def _present(self, quantity: Quantity) -> Pack:
        if self._loop:
            if not self._loop.drives_every(quantity):
                raise NotCovered(f"the device cannot follow the simulated pack: {_LACKS[quantity]}")
            self._loop.catch_up()
        return self._pack

    def _jump(self, what: str, quantity: Quantity, change: Callable[[Pack], object]) -> "Stimulus":
        trial = self._trial
        start_ns = trial.site.clock.now_ns
        try:
            change(self._present(quantity))
        except UsageError as error:
            raise trial.checker.misuse(str(error)) from None
        if self._loop:
            self._loop.follow_jump()
        self._refresh(_CELLS)
        self._refresh(_SENSORS)
        for listener in self.jump_listeners:
            listener(what)
        return trial.moment(f"the change of the pack's {what}", start_ns)
