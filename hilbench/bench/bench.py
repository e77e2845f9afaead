"""The `bench` fixture: everything that a plan can do."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from functools import cached_property
from typing import TYPE_CHECKING, TypeVar

from hilbench.bench.balancing.view import Balancing
from hilbench.bench.black_box.box import BlackBox
from hilbench.bench.controller_power import ControllerPower
from hilbench.bench.cycling.cycler import Cycler
from hilbench.bench.inputs import Input, Stimulus
from hilbench.bench.kernel.services import Services
from hilbench.bench.kernel.traffic import Traffic
from hilbench.bench.measuring.control import Measuring
from hilbench.bench.monitoring.control import Monitoring
from hilbench.bench.pack_control import PackControl
from hilbench.bench.partners.charger import Charger
from hilbench.bench.partners.diagnostic_tool import DiagnosticTool
from hilbench.bench.partners.swap_station import SwapStation
from hilbench.bench.partners.vehicle import Vehicle
from hilbench.bench.swarm.swarm import Swarm
from hilbench.bench.sweep import Sweep
from hilbench.bench.trace.capture import Trace
from hilbench.bench.trial import Trial
from hilbench.core.errors import NotCovered
from hilbench.core.events import FIRMWARE_PROTECTS, Quantity
from hilbench.core.interval import Interval, Relation
from hilbench.core.units import format_quantity
from hilbench.reference.protections import RECOVERY_REQUIREMENT, Protection

if TYPE_CHECKING:
    from hilbench.bench.chips import Chips

Point = TypeVar("Point")


class Bench:
    """Quantities are in SI units and °C. Asking for what this bench or device lacks skips the test."""

    def __init__(self, trial: Trial) -> None:
        self._trial = trial
        self._checker = trial.checker
        self._limits = trial.setup.device.limits
        self.cells = trial.inputs.cells
        self.sensors = trial.inputs.sensors
        self.faults = trial.faults

    @property
    def vehicle(self) -> Vehicle:
        return self._trial.vehicle

    @property
    def balancing(self) -> Balancing:
        return self._trial.balancing

    @property
    def pack(self) -> PackControl:
        return self._trial.pack

    @property
    def black_box(self) -> BlackBox:
        return self._trial.black_box

    @property
    def measuring(self) -> Measuring:
        return self._trial.measuring

    @property
    def services(self) -> Services:
        return self._trial.services

    @property
    def traffic(self) -> Traffic:
        return Traffic(self._trial)

    @property
    def power(self) -> ControllerPower:
        return self._trial.power

    @cached_property
    def swarm(self) -> Swarm:
        return Swarm(self._trial, self, Bench)

    @cached_property
    def station(self) -> SwapStation:
        return SwapStation(self._trial)

    @cached_property
    def cycler(self) -> Cycler:
        return Cycler(self._trial)

    @cached_property
    def charger(self) -> Charger:
        return Charger(self._trial)

    @cached_property
    def monitoring(self) -> Monitoring:
        return Monitoring(self._trial)

    @cached_property
    def diagnostic_tool(self) -> DiagnosticTool:
        return DiagnosticTool(self._trial)

    def inputs(self, protection: Protection) -> list[Input]:
        """Every input that this protection watches and this bench can force."""
        found = self._trial.inputs.of(protection.quantity)
        dut = self._trial.setup.dut
        fitted = {Quantity.CELL_VOLTAGE: len(dut.cells), Quantity.TEMPERATURE: len(dut.sensors)}
        if len(found) < fitted.get(protection.quantity, 1):
            self.note(
                f"This bench can force {len(found)} of the {fitted[protection.quantity]} {protection.quantity.noun}s."
            )
        return found

    def charge(self, current: float) -> Stimulus:
        """Push this current for as long as the device's contactor lets it flow. Zero stops it."""
        return self._trial.inputs.current(Quantity.CHARGE_CURRENT).force(current)

    def discharge(self, current: float) -> Stimulus:
        return self._trial.inputs.current(Quantity.DISCHARGE_CURRENT).force(current)

    def charge_current(self) -> Interval:
        """What really flows, as the supply measures it."""
        return self._trial.inputs.current(Quantity.CHARGE_CURRENT).measure()

    def discharge_current(self) -> Interval:
        return self._trial.inputs.current(Quantity.DISCHARGE_CURRENT).measure()

    def sees(self, line: str) -> bool:
        return line in self._trial.observer.lines

    def is_high(self, line: str) -> bool:
        """The line as last seen. This is for steering a plan; checks belong on a trace."""
        self._trial.require_line(line)
        return self._trial.observer.level(line) is True

    def read(self, signal: str) -> float | None:
        """A CAN signal's last value, by its role in the device's file or as "Message.Signal"."""
        reader = self._trial.signal(signal)
        frame = self._trial.observer.last_frames.get(reader.key)
        return None if frame is None else reader.read(bytes(frame.message.data))

    def wait(self, duration: float) -> None:
        self._trial.pacer.wait(self._checker.duration_ns(duration, "A wait"))

    def wait_until(self, condition: Callable[[], object], *, timeout: float) -> bool:
        """False if the time ran out. That alone fails nothing."""
        return self._trial.pacer.wait_until(condition, self._checker.duration_ns(timeout, "A wait"))

    def wait_for_trip(self, protection: Protection) -> bool:
        """Wait until it has dropped its lines and had time to report and to open, or is long overdue."""
        timeout = protection.deadline + self._limits.latest_trip
        tripped = self.wait_until(lambda: not any(map(self.is_high, protection.outputs)), timeout=timeout)
        self.wait(1.5 * max(self._limits.warning, self._trial.setup.device.pack.contactors.opening[1]))
        return tripped

    def wait_for_recovery(self) -> None:
        """Wait until the device allows everything again. If it never does, that fails the test."""
        __tracebackhide__ = True
        if blocked := self._trial.wait_until_ready(self._limits.recovery):
            message = f"{' and '.join(blocked)} still not allowed after {format_quantity(self._limits.recovery, 's')}"
            self._checker.record(self._checker.count("blocks that last", len(blocked), message, RECOVERY_REQUIREMENT))

    def capture(self, *, scans: bool = False) -> Trace:
        """With `scans`, it takes in the SPI bus's select line as well."""
        return Trace(self._trial, scans)

    def worst_of(self) -> Sweep:
        return Sweep(self._trial)

    def points(self, points: Sequence[Point]) -> list[Point]:
        """All of them, unless the bench file thins sweeps. The first and the last are always kept."""
        most = self._trial.setup.bench.sweep_points
        if most is None or len(points) <= most:
            return list(points)
        self.note(f"The bench file thinned this sweep to {most} of its {len(points)} points.")
        return [points[round(index * (len(points) - 1) / (most - 1))] for index in range(most)]

    def check(
        self,
        name: str,
        measured: Interval | float,
        unit: str = "",
        *,
        at_least: float | None = None,
        at_most: float | None = None,
        requirement: str | None = None,
    ) -> None:
        """Record how a measurement compares with its limits, and raise unless it meets them."""
        __tracebackhide__ = True
        interval = measured if isinstance(measured, Interval) else Interval.around(float(measured))
        bounds: list[tuple[str, Relation, float | None]] = [("lower", ">=", at_least), ("upper", "<=", at_most)]
        both = at_least is not None and at_most is not None
        checks = [
            self._checker.comparison(
                f"{name}, {side} limit" if both else name, interval, unit, relation, limit, requirement
            )
            for side, relation, limit in bounds
            if limit is not None
        ]
        if not checks:
            raise self._checker.misuse(f'The check "{name}" has no limit. Give at_least, at_most or both.')
        self._checker.submit(*checks)

    def note(self, text: str) -> None:
        """Something that a reader of the report should know."""
        self._checker.note(text)

    def console(self, command: str) -> list[str]:
        """Send a command, and return the lines that come before the device's acknowledgement."""
        return self._trial.console.ask(command)

    @contextmanager
    def firmware_protection_off(self) -> Iterator[None]:
        """Inside this block only the device's second layer protects the cells, and the reference expects no more."""
        words = self._trial.setup.device.console
        if self._trial.setup.bench.safety.real_cells:
            raise NotCovered("protection is never switched off on real cells (safety.real_cells)")
        if self._trial.setup.bench.kind == "chip":
            raise NotCovered("on a chip bench the chips' own pins reach no drive line, so there is no second layer")
        if words.disable_protection is None or words.enable_protection is None:
            raise NotCovered("the device's file has no console.disable_protection and .enable_protection")
        try:
            self._switch_protection(words.disable_protection, False)
            yield
        finally:
            if self._trial.pacer.failure is None:
                self._switch_protection(words.enable_protection, True)
            else:
                self.note("The firmware's protection MAY STILL BE OFF. Reset the device before you use it.")

    def chips(self) -> AbstractContextManager["Chips"]:
        """Stop the firmware for a `with` block, and talk to its chips through the bridge."""
        from hilbench.bench.chips import take_chips  # Imports pyftdi, which most tests do not need.

        return take_chips(self._trial)

    def _switch_protection(self, command: str, on: bool) -> None:
        trial, console = self._trial, self._trial.console
        start_ns = trial.site.clock.now_ns
        with trial.pacer.holding_reference():
            console.ask(command)
            trial.set_state(FIRMWARE_PROTECTS, on, start_ns)
