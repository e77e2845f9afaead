"""Puts the NMC image's measuring together, and sets its rates."""

from typing import Any

from hilbench.core.clock import NS_PER_MS
from hilbench.firmware.demo.context import Context
from hilbench.firmware.demo.nmc.analysis import Analysis
from hilbench.firmware.demo.nmc.branch import Branch
from hilbench.firmware.demo.nmc.calibration import Calibration
from hilbench.firmware.demo.nmc.frames import CYCLE_ID, CYCLE_LAYOUT, SEQUENCES, CycleFlag
from hilbench.firmware.demo.nmc.join import Join
from hilbench.firmware.demo.nmc.memory import RecordMemory
from hilbench.firmware.demo.nmc.requests import Requests
from hilbench.firmware.demo.nmc.settings import MeasuringSettings
from hilbench.firmware.demo.sensors import Sensors
from hilbench.firmware.demo.tasks import Ticker
from hilbench.firmware.hardware import CanFrame

_NAMES = ("voltage", "temperature", "current")


def _number(word: str, least: int, most: int) -> int:
    if not word.removeprefix("-").isdecimal() or not least <= int(word) <= most:
        raise ValueError(f"give a whole number from {least} to {most}")
    return int(word)


class Measuring:
    """The inputs are sampled whatever becomes of a branch, so the protections never depend on one."""

    def __init__(self, context: Context, settings: MeasuringSettings, sensors: Sensors) -> None:
        cells, state = context.cells, context.state
        self._context = context
        self._sensors = sensors
        self._analysis = analysis = Analysis(context.hardware, settings)
        self._voltage = Branch(context, settings, 0, lambda: cells.cell_mv, analysis.take_cells)
        self._temperature = Branch(context, settings, 1, lambda: state.temperatures_c, analysis.take_temperatures)
        self._current = Branch(context, settings, 2, lambda: state.current_a, analysis.take_current)
        self._branches: list[Branch[Any]] = [self._voltage, self._temperature, self._current]
        self._join = Join(context, settings, self._branches, self._joined)
        self._calibration = Calibration(context, settings)
        self._memory = RecordMemory(context, settings)
        Requests(context, settings, sensors, self._memory)
        self._sequence = 0
        self._last_fork: int | None = None
        self._take_over_the_tickers(settings)
        self._add_commands()
        cells.ready_listeners.append(self._slow_the_scan)

    def _take_over_the_tickers(self, settings: MeasuringSettings) -> None:
        """The power modes go on setting the periods through `sensors`."""
        sensors, hardware = self._sensors, self._context.hardware
        sensors.temperature_ticker.set_period(None)
        sensors.current_ticker.set_period(None)
        sensors.temperature_ticker = Ticker(hardware, settings.temperature.period_ns, self._temperature_due)
        sensors.current_ticker = Ticker(hardware, settings.current.period_ns, self._current_due)

    def _slow_the_scan(self) -> None:
        """Until now it has run at full speed, so that start-up is quick."""
        context = self._context
        context.kernel.set_period(context.cells.name, self._voltage.timing.period_ns)
        self._last_fork = context.hardware.now_ns // context.cells.period_ns
        self._analysis.take_temperatures(context.state.temperatures_c)

    def _temperature_due(self) -> None:
        self._sensors.measure_temperatures()
        if self._last_fork is not None:
            self._join.include(self._temperature)

    def _current_due(self) -> None:
        """The fork comes with the sample of the current that falls together with a scan."""
        self._sensors.measure_current()
        if self._last_fork is None:
            return
        fork = self._context.hardware.now_ns // self._context.cells.period_ns
        if fork == self._last_fork:
            self._current.begin()
        else:
            self._last_fork = fork
            self._join.fork(self._voltage, self._current)

    def _joined(self) -> None:
        context, flags = self._context, 0
        for number, branch in enumerate(self._branches):
            flags |= branch.failed << number | CycleFlag.RESCHEDULED * branch.rescheduled
        if context.cells.doubted_since_ns:
            flags |= CycleFlag.VOLTAGE_SUBSTITUTED
        cycle = self._analysis.cycle(self._sequence, flags, self._join.retries)
        context.can.send(CanFrame(CYCLE_ID, CYCLE_LAYOUT.pack(*cycle)))
        self._sequence = (self._sequence + 1) % SEQUENCES
        self._memory.scrub()
        self._calibration.check_if_due()

    def _add_commands(self) -> None:
        add = self._context.console.add
        add("branch hang", lambda name: setattr(self._named(name), "hung", True))
        add("branch slow", self._slow_branch)
        add("branch heal", self._heal)
        add("join fail", lambda count: setattr(self._join, "failures_to_come", _number(count, 0, 100)))
        add("cells drift", lambda offset_mv: self._calibration.drift(_number(offset_mv, -20, 20)))
        add("memory corrupt", self._memory.flip_a_bit)

    def _named(self, name: str) -> Branch[Any]:
        if name not in _NAMES:
            raise ValueError(f"the branches are {', '.join(_NAMES)}")
        return self._branches[_NAMES.index(name)]

    def _slow_branch(self, name: str, run_ms: str) -> None:
        branch = self._named(name)
        branch.delay_ns = max(_number(run_ms, 1, 10_000) * NS_PER_MS - branch.timing.run_ns, 0)

    def _heal(self) -> None:
        self._join.failures_to_come = 0
        for branch in self._branches:
            branch.heal()
