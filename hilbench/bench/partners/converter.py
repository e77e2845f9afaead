"""The vehicle's converter for one pack. It draws the power that this pack grants, with the load or the supply."""

from typing import TYPE_CHECKING

from hilbench.bench.partners.scaling import si_per_unit
from hilbench.config.swarm import CommandsSpec
from hilbench.core.clock import to_ns
from hilbench.core.errors import NotCovered
from hilbench.core.events import Quantity
from hilbench.core.interval import Interval

if TYPE_CHECKING:
    from hilbench.bench.inputs import Stimulus
    from hilbench.bench.sources import CurrentInput
    from hilbench.bench.trial import Trial

_SMALLEST_STEP_A = 0.05


class Converter:
    """Discharge is positive."""

    def __init__(self, trial: "Trial", spec: CommandsSpec) -> None:
        command = trial.setup.device.can.command
        if command is None:
            raise NotCovered("the device's file has no [can.command] table")
        self._trial = trial
        self._spec = spec
        self._granted, self._voltage = trial.signal(spec.granted_power), trial.signal("pack_voltage")
        self._watts_per_unit = si_per_unit(trial, command.message, spec.power, "W")
        if self._granted.unit != "W":
            raise trial.checker.misuse(f"The DBC does not give {self._granted.name} as a power. Give it W or kW.")
        self._set_a = 0.0

    def demand(self, power_w: float) -> "Stimulus":
        return self._trial.vehicle.request(**{self._spec.power: power_w / self._watts_per_unit})

    def draw(self, current_a: float) -> None:
        """A grant that was trimmed to the safety limit could pass for a right one, so it is not drawn at all."""
        role = "charge" if current_a < 0 else "discharge"
        most_a: float = getattr(self._trial.setup.bench.safety, f"{role}_current")
        if abs(current_a) > most_a:
            raise NotCovered(f"the device grants {abs(current_a):.1f} A, and safety.{role}_current is {most_a:g} A")
        if current_a == 0 != self._set_a:
            self._source().release()
            self._set_a = 0.0
        elif abs(current_a - self._set_a) >= _SMALLEST_STEP_A:
            self._set_a = current_a
            self._regulate(abs(current_a), most_a)

    def current(self) -> Interval:
        """What really flows, as the instrument measures it."""
        size = self._source().measure()
        return Interval(-size.high, -size.low) if self._set_a < 0 else size

    def power(self) -> Interval:
        current, voltage_v = self.current(), self.voltage()
        return Interval(current.low * voltage_v, current.high * voltage_v)

    def voltage(self) -> float:
        try:
            return float(self._trial.pack.voltages().sum())
        except NotCovered:
            self._trial.checker.note("Power is the measured current times the voltage that the device reports.")
            return self._reported_v()

    def _regulate(self, size_a: float, most_a: float) -> None:
        """Trims out the instrument's error of setting. A larger shortfall is the device's doing, and stays."""
        source = self._source()
        source.force(size_a)
        error_a = size_a - source.measure().middle
        if _SMALLEST_STEP_A / 2 < abs(error_a) <= source.accuracy(size_a) and 0 < size_a + error_a <= most_a:
            source.force(size_a + error_a)

    def _source(self) -> "CurrentInput":
        return self._trial.inputs.current(Quantity.CHARGE_CURRENT if self._set_a < 0 else Quantity.DISCHARGE_CURRENT)

    def _reported_v(self) -> float:
        frame = self._trial.observer.last_frames.get(self._voltage.key)
        return (frame and self._voltage.read(bytes(frame.message.data))) or 0.0

    def granted_a(self) -> float:
        """Nothing, once the pack has stopped saying."""
        observer, voltage_v = self._trial.observer, self._reported_v()
        frame = observer.last_frames.get(self._granted.key)
        if frame is None or voltage_v <= 0:
            return 0.0
        if observer.now().earliest_ns - frame.when.latest_ns > to_ns(self._spec.response):
            return 0.0
        return (self._granted.read(bytes(frame.message.data)) or 0.0) / voltage_v
