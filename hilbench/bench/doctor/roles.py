"""Reaches each role once: is it there, what is it, and how quickly does it answer?"""

from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from statistics import median

from hilbench.bench.chip_link import make_bridge
from hilbench.bench.doctor.cures import ftdi_cures, port_cures, socketcan_fault
from hilbench.bench.doctor.finding import Finding, State
from hilbench.bench.setup import Setup
from hilbench.bench.wires import Wires
from hilbench.config.wiring import Unit
from hilbench.core.clock import NS_PER_MS, NS_PER_S, Action
from hilbench.core.errors import BenchError
from hilbench.core.units import format_quantity
from hilbench.drivers.instruments import create_driver
from hilbench.drivers.roles import CellSimulator, Chamber, CurrentPath, Instrument

_ROUND_TRIPS = 3
_LISTENING_NS = 250 * NS_PER_MS
_POLL_NS = 10 * NS_PER_MS
_BRIDGE_TRIPS_A_DRIVE = 2


class Roles:
    def __init__(self, setup: Setup, wires: Wires) -> None:
        self.latency_s: dict[Unit, float] = {}
        """Of each instrument that has answered."""
        self.faulty: set[str] = set()
        """Roles, by their tables' names."""
        self._setup = setup
        self._wires = wires

    def examine(self) -> Iterator[Finding]:
        bench, wiring = self._setup.bench, self._setup.wiring
        for unit in wiring.units():
            roles = [role for role, channels in wiring.roles().items() if any(each.unit is unit for each in channels)]
            subject = f"{', '.join(roles)}: {unit.name}"
            yield self._try(subject, roles, partial(self._instrument, unit), partial(port_cures, unit.address))
        if bench.can:
            yield self._can()
        if bench.console:
            yield self._try("console", ["console"], self._console, partial(port_cures, bench.console.address))
        if bench.bridge:
            yield self._try("bridge", ["bridge"], self._bridge, ftdi_cures)
        if bench.probe:
            yield self._try("probe", ["probe"], self._probe, ftdi_cures if bench.probe.kind == "ftdi" else _no_cures)

    def _try(
        self, subject: str, roles: list[str], reach: Callable[[], str], cures: Callable[[str], tuple[str, ...]]
    ) -> Finding:
        try:
            return Finding(State.OK, subject, reach())
        except BenchError as error:
            self.faulty.update(roles)
            return Finding(State.FAULT, subject, str(error), cures(str(error)))

    def _instrument(self, unit: Unit) -> str:
        with closing(create_driver(unit.name, unit.spec, unit.address, self._wires.links)) as driver:
            driver.connect()
            self.latency_s[unit] = self._time_s(_question_for(driver))
            return f'"{driver.identity}", answers in {_briefly(self.latency_s[unit])}'

    def _can(self) -> Finding:
        spec = self._setup.bench.can
        if spec and not self._setup.is_virtual and (fault := socketcan_fault(spec)):
            self.faulty.add("can")
            return Finding(State.FAULT, "can", fault[0], fault[1:])
        return self._try("can", ["can"], self._listen, _no_cures)

    def _listen(self) -> str:
        port = self._wires.open_can()
        assert port is not None
        with closing(port):
            self._wires.clock.sleep_ns(_LISTENING_NS)
            frames = len(port.take())
            if port.error_frames:
                raise BenchError(f"{port.error_frames} error frames came. Check the bit rates and the termination.")
            heard = f"{frames} frames came" if frames else "no frame came, which is right if the device is off"
            return f'"{port.identity}"; {heard}'

    def _console(self) -> str:
        spec = self._setup.bench.console
        assert spec is not None
        self._wires.links.open_serial(spec.address, spec.baud).close()
        return f"{spec.address} opens; nothing was sent to the device"

    def _bridge(self) -> str:
        spec = self._setup.bench.bridge
        assert spec is not None
        with closing(make_bridge(self._setup, self._wires.clock, self._wires.usb_backend(spec.usb_server))) as bridge:
            bridge.connect()
            latency_s = self._time_s(partial(bridge.hold_controller, False)) / _BRIDGE_TRIPS_A_DRIVE
            clock = f"{bridge.frequency_hz / 1e6:g} MHz"
            return f'"{bridge.identity}" at {clock}, answers in {_briefly(latency_s)}; the chips were not asked'

    def _probe(self) -> str:
        spec, probe, clock = self._setup.bench.probe, self._wires.open_probe(), self._wires.clock
        assert spec is not None
        assert probe is not None
        with closing(probe):
            probe.start()
            levels, end_ns = dict[str, bool](), clock.now_ns + _LISTENING_NS
            while clock.now_ns < end_ns:
                clock.sleep_ns(_POLL_NS)
                levels |= {edge.line: edge.level for edge in probe.poll()}
        high = ", ".join(line for line, level in levels.items() if level) or "none"
        return f"{spec.address or spec.kind} samples at {format_quantity(spec.sample_rate, 'Hz')}; lines high: {high}"

    def _time_s(self, question: Action) -> float:
        clock, times_ns = self._wires.clock, []
        for _ in range(_ROUND_TRIPS):
            start_ns = clock.now_ns
            question()
            times_ns.append(clock.now_ns - start_ns)
        return median(times_ns) / NS_PER_S


def _question_for(driver: Instrument) -> Action:
    """One that changes nothing. A resistor or a relay board can only be asked anew who it is."""
    if isinstance(driver, CellSimulator):
        return partial(driver.measure_voltage_v, 1)
    if isinstance(driver, CurrentPath):
        return partial(driver.measure_current_a, 1)
    return driver.measure_temperature_c if isinstance(driver, Chamber) else driver.connect


def _briefly(seconds: float) -> str:
    return format_quantity(float(f"{seconds:.2g}"), "s")


def _no_cures(_error: str) -> tuple[str, ...]:
    return ()
