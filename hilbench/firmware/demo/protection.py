"""All the protections together: which direction of current they allow, and how much of it."""

from collections.abc import Callable, Collection, Sequence
from functools import partial

from hilbench.core.clock import Action
from hilbench.firmware.demo.analog import THERMISTOR_INPUTS, measure
from hilbench.firmware.demo.cell_monitor import CellMonitor
from hilbench.firmware.demo.frames import Code, Fault
from hilbench.firmware.demo.guard import Guard, Tripwire
from hilbench.firmware.demo.settings import Limit, Settings
from hilbench.firmware.demo.tasks import Countdown, SpiQueue
from hilbench.firmware.demo.voltage_path import VoltagePath
from hilbench.firmware.hardware import Analog, Hardware


class Protection:
    def __init__(
        self,
        hardware: Hardware,
        settings: Settings,
        spi: SpiQueue,
        monitor: CellMonitor,
        changed: Action,
        report: Callable[[Fault], object],
    ) -> None:
        self._hardware = hardware
        self._settings = settings
        self._monitor = monitor
        self._changed = changed
        self._report = report
        self.read_temperatures: Callable[[], list[float]] = partial(measure, hardware, Analog.THERMISTORS)
        self._tripwires: dict[Analog, list[Tripwire]] = {}
        over = self._guard(Analog.CELLS, settings.overvoltage, Code.OVERVOLTAGE)
        under = self._guard(Analog.CELLS, settings.undervoltage, Code.UNDERVOLTAGE)
        cold = self._guard(Analog.THERMISTORS, settings.undertemperature, Code.UNDERTEMPERATURE)
        # The vehicle hears of overtemperature once, at its first limit.
        hot = self._guard(
            Analog.THERMISTORS, settings.overtemperature, None if settings.derate else Code.OVERTEMPERATURE
        )
        derate = settings.derate
        self._derate = self._guard(Analog.THERMISTORS, derate.limit, Code.OVERTEMPERATURE) if derate else None
        self._timed_stop = Countdown(hardware, hot.trip)
        self._was_derated = False
        self._voltage_guards = (over, under)
        self._charge_guards, self._discharge_guards = [over, cold, hot], [under, hot]
        if limit := settings.charge_overcurrent:
            self._charge_guards.append(self._guard(Analog.CURRENT, limit, Code.CHARGE_OVERCURRENT))
        if limit := settings.discharge_overcurrent:
            self._discharge_guards.append(self._guard(Analog.CURRENT, limit, Code.DISCHARGE_OVERCURRENT))
        monitor.on_scan = VoltagePath(hardware, settings, spi, monitor, over, under).take_scan
        monitor.on_silence = self._chip_fell_silent
        for analog in self._tripwires:
            hardware.on_interrupt(analog, partial(self._interrupted, analog))
            self._look(analog)

    @property
    def allows_charge(self) -> bool:
        return self._allows(self._charge_guards)

    @property
    def allows_discharge(self) -> bool:
        return self._allows(self._discharge_guards)

    @property
    def derated(self) -> bool:
        return self._derate is not None and self._derate.blocked

    @property
    def share(self) -> float:
        """Of the full current."""
        return self._settings.derate.share if self._settings.derate and self.derated else 1.0

    @property
    def watches_voltage(self) -> bool:
        return self._voltage_guards[0].armed

    def watch_voltage(self, on: bool) -> None:
        for guard in self._voltage_guards:
            guard.armed = on
        self._look(Analog.CELLS)
        self._changed()

    def watch_backups(self, failed: Collection[int], lost: Collection[int]) -> None:
        """The `failed` sensors are watched through their backups, and those that are `lost` not at all."""
        own, backup = self._tripwires[Analog.THERMISTORS], Analog.BACKUP_THERMISTORS
        if failed and backup not in self._tripwires:
            self._tripwires[backup] = [
                Tripwire(self._hardware, self._settings, backup, number, each.guard) for number, each in enumerate(own)
            ]
            self._hardware.on_interrupt(backup, partial(self._interrupted, backup))
        working = set(range(len(self._hardware.read_analog(Analog.THERMISTORS)))).difference(failed)
        for analog, channels in ((backup, set(failed).difference(lost)), (Analog.THERMISTORS, working)):
            for tripwire in self._tripwires.get(analog, ()):
                tripwire.watched = sum(1 << channel for channel in channels)
            self._look(analog)

    def _interrupted(self, analog: Analog) -> None:
        if analog in THERMISTOR_INPUTS:
            # A broken wire crosses the thresholds too, and a reading shows it up before it can trip anything.
            self.read_temperatures()
        self._look(analog)

    def _allows(self, guards: list[Guard]) -> bool:
        return self._monitor.ready and not self._monitor.silent and not any(guard.blocked for guard in guards)

    def _guard(self, analog: Analog, limit: Limit, code: Code | None) -> Guard:
        def read() -> Sequence[float]:
            if analog is Analog.THERMISTORS:
                return self.read_temperatures()
            if analog is not Analog.CELLS:
                return measure(self._hardware, analog)
            monitor = self._monitor
            return [reading_mv / 1000 if monitor.ready else limit.trip for reading_mv in monitor.cell_mv.tolist()]

        def report(channel: int | None, active: bool, value: float) -> None:
            if code is not None:
                self._report(Fault(code, None if analog is Analog.CURRENT else channel, active, value))

        guard = Guard(self._hardware, limit, read, self._guard_changed, report)
        if analog is not Analog.CELLS or self._hardware.layout.cell_comparator:
            others = self._tripwires.setdefault(analog, [])
            others.append(Tripwire(self._hardware, self._settings, analog, len(others), guard))
        return guard

    def _look(self, analog: Analog) -> None:
        for tripwire in self._tripwires.get(analog, ()):
            tripwire.look()

    def _guard_changed(self) -> None:
        if not self.derated:
            self._timed_stop.stop()
        elif self._settings.derate and not self._was_derated:
            self._timed_stop.start(self._settings.derate.stop_after_ns)
        self._was_derated = self.derated
        self._changed()

    def _chip_fell_silent(self, chip: int, silent: bool) -> None:
        self._changed()
        self._report(Fault(Code.CHIP_SILENT, chip, silent, 0.0))
