"""The bench's instruments: connected on first use, and made safe in order."""

from typing import cast

from hilbench.bench.safe_state import Sweep, plan_stages
from hilbench.config.wiring import Channel, Unit, Wiring
from hilbench.core.clock import VirtualClock
from hilbench.drivers.instruments import create_driver
from hilbench.drivers.links import Links, is_visa
from hilbench.drivers.roles import CellSimulator, CurrentPath, Instrument, Relays, Resistor, Supply


class Rack:
    def __init__(self, wiring: Wiring, links: Links, watchdog_s: float | None = None) -> None:
        self._wiring = wiring
        self._links = links
        self._watchdog_s = watchdog_s
        self._drivers: dict[Unit, Instrument] = {}
        self._connected: dict[Unit, Instrument] = {}

    def load_drivers(self) -> None:
        """Does no I/O. Afterwards the safe state waits for no import, and its threads race for none."""
        units = self._wiring.units()
        if any(is_visa(unit.address) for unit in units):
            self._links.load_visa()
        for unit in units:
            self._driver(unit)

    def instrument(self, unit: Unit) -> Instrument:
        if unit not in self._connected:
            driver = self._driver(unit)
            driver.connect()
            self._connected[unit] = driver
        return self._connected[unit]

    # The wiring has checked each instrument's kind.
    def simulator(self, channel: Channel) -> CellSimulator:
        return cast(CellSimulator, self.instrument(channel.unit))

    def supply(self, channel: Channel) -> Supply:
        return cast(Supply, self.instrument(channel.unit))

    def current_path(self, channel: Channel) -> CurrentPath:
        return cast(CurrentPath, self.instrument(channel.unit))

    def resistor(self, channel: Channel) -> Resistor:
        return cast(Resistor, self.instrument(channel.unit))

    def relays(self, channel: Channel) -> Relays:
        return cast(Relays, self.instrument(channel.unit))

    def identities(self) -> dict[Unit, str]:
        return {unit: driver.identity for unit, driver in self._connected.items()}

    def keep_alive(self) -> None:
        for driver in self._connected.values():
            driver.keep_alive()

    def check_outputs(self) -> None:
        """Raises BenchError if an output has gone off by itself."""
        for driver in self._connected.values():
            driver.check_outputs()

    def make_safe(self, *, untouched_too: bool) -> None:
        """Tries every instrument, then raises BenchError for those that could not be confirmed off."""
        stages = [
            [step for step in stage if untouched_too or step.unit in self._drivers]
            for stage in plan_stages(self._wiring)
        ]
        sweep, clock = Sweep(stages, self._driver), self._links.clock
        try:
            if isinstance(clock, VirtualClock):
                sweep.run_in_turn()
            else:
                sweep.run_in_parallel(clock)
        finally:
            for unit in sweep.stuck_units():
                self._drivers.pop(unit, None)
                self._connected.pop(unit, None)
        sweep.confirm()

    def close(self) -> None:
        drivers, self._drivers, self._connected = self._drivers, {}, {}
        for driver in drivers.values():
            driver.close()

    def _driver(self, unit: Unit) -> Instrument:
        if unit not in self._drivers:
            self._drivers[unit] = create_driver(
                unit.name, unit.spec, unit.address, self._links, watchdog_s=self._watchdog_s
            )
        return self._drivers[unit]
