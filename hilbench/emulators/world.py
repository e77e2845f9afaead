"""Everything at the far end of a bench's wires: the instruments, the device and, on a virtual bench, its pack."""

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property, partial
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from hilbench.config.bench import BenchSpec
from hilbench.config.device import DeviceSpec
from hilbench.config.wiring import Wiring, resolve_wiring
from hilbench.core.analog import AnalogSignal, ForcibleSignal, HeldSignal
from hilbench.core.clock import VirtualClock
from hilbench.core.errors import UsageError
from hilbench.core.line import Line
from hilbench.core.seeds import derive_seed
from hilbench.emulators.analyser import EmulatedAnalyser
from hilbench.emulators.balancing_load import BalancingLoad
from hilbench.emulators.board import Board
from hilbench.emulators.bq76952 import Chain
from hilbench.emulators.can_bus import CanBus
from hilbench.emulators.fault_points import FaultPoints
from hilbench.emulators.harness import Harness
from hilbench.emulators.instruments import EmulatedInstrument, create_emulator
from hilbench.emulators.wire import Endpoint
from hilbench.firmware.images import load_image
from hilbench.plant.pack import Pack
from hilbench.plant.power_path import PowerPath
from hilbench.plant.sensors import Sensor

if TYPE_CHECKING:
    from hilbench.emulators.ftdi import EmulatedFtdi

BRIDGE_INTERFACE, PROBE_INTERFACE = 1, 2

_Item = TypeVar("_Item")


class _MadeOnUse(Mapping[str, _Item]):
    """A test touches few of a large bench's instruments."""

    def __init__(self, makers: Mapping[str, Callable[[], _Item]]) -> None:
        self._makers = makers
        self._made: dict[str, _Item] = {}

    def __getitem__(self, address: str) -> _Item:
        if address not in self._made:
            self._made[address] = self._makers[address]()
        return self._made[address]

    def __iter__(self) -> Iterator[str]:
        return iter(self._makers)

    def __len__(self) -> int:
        return len(self._makers)


class World:
    """On any bench but a virtual one there is no pack here: the device sees only what the instruments give it."""

    def __init__(
        self,
        clock: VirtualClock,
        device: DeviceSpec,
        bench: BenchSpec,
        seed: int,
        defect: str | None = None,
        wiring: Wiring | None = None,
        can: CanBus | None = None,
        module: int = 0,
    ) -> None:
        if device.board is None or device.firmware is None:
            raise UsageError("Only a device with [board] and [firmware] tables can be emulated. Add them.")
        self._clock = clock
        self._bench = bench
        self._seed = seed
        wiring = wiring or resolve_wiring(bench, device.pack)
        spec = device.pack
        self.pack = Pack(clock, spec, seed) if bench.kind == "virtual" else None
        own_cells, own_sensors = (self.pack.cells, self.pack.sensors) if self.pack else self._at_rest(device, wiring)
        cells, sensors = ForcibleSignal(clock, own_cells), ForcibleSignal(clock, own_sensors)
        self.path = PowerPath(clock, spec, lambda: float(cells.values().sum()), seed)
        self.chain = Chain(clock, cells, device.board.cells_per_chip(spec.cells), seed, spec.noise.cell)
        self.can = can or (
            CanBus(clock, round(bench.can.bitrate), round(bench.can.data_bitrate)) if bench.can else CanBus(clock)
        )
        faults = FaultPoints(clock, cells, sensors, self.path, self.chain.chips, bench.faults.insulation_resistance)
        self.current_sensor = Sensor(self.path.current, spec.noise.current, seed, "current")
        self.board = Board(
            clock,
            device.board,
            image=load_image(device.firmware.image, defect),
            chain=self.chain,
            cells=cells,
            thermistors=Sensor(faults.thermistors, spec.noise.temperature, seed, "temperature"),
            backup_thermistors=Sensor(faults.backups, spec.noise.temperature, seed, "backup temperature"),
            insulation_ohm=faults.insulation_ohm,
            thermistor_spec=spec.thermistor,
            current=self.current_sensor,
            link_voltage_v=self.path.link_voltage_v,
            capacity_ah=spec.capacity,
            can=self.can,
            module=module,
            seed=seed,
        )
        self._harness = Harness(clock, bench, wiring, spec.thermistor, (faults, sensors, self.path, self.board.power))
        self._balancing_load = BalancingLoad(spec, wiring, self.chain, cells)
        self._join_power_path()
        self.analyser = self._make_analyser()
        self._units = {unit.address: unit for unit in wiring.units()}
        self.instruments: Mapping[str, EmulatedInstrument] = _MadeOnUse(
            {address: partial(self._make_instrument, address) for address in self._units}
        )
        console = {bench.console.address: lambda: self.board.console} if bench.console else {}
        self.endpoints: Mapping[str, Endpoint] = _MadeOnUse[Endpoint](
            {**{address: partial(self.instruments.__getitem__, address) for address in self._units}, **console}
        )
        self.board.power.set(wiring.power is None)

    @cached_property
    def ftdi(self) -> "EmulatedFtdi":
        """The chip bridge on its first interface, and the probe, if that is an FTDI, on its second."""
        from hilbench.emulators.ftdi import EmulatedFtdi  # Imports pyusb, which most tests do not need.

        ftdi, bridge, probe = EmulatedFtdi(self._clock), self._bench.bridge, self._bench.probe
        if bridge:
            ftdi.wire_spi(BRIDGE_INTERFACE, self.chain.exchange, bridge.decoder)
            if bridge.reset_pin is not None:
                ftdi.wire_pin(BRIDGE_INTERFACE, bridge.reset_pin, self.board.reset)
        if probe and probe.kind == "ftdi" and probe.trigger_pin is not None:
            ftdi.wire_pin(PROBE_INTERFACE, probe.trigger_pin, self._harness.trigger)
            for name, pin in probe.lines.items():
                ftdi.wire_pin(PROBE_INTERFACE, pin, self._lines()[name])
        return ftdi

    def _at_rest(self, device: DeviceSpec, wiring: Wiring) -> tuple[AnalogSignal, AnalogSignal]:
        """A wired cell is dead until its simulator is on. The rest lie where the bench file says."""
        spec, bench = device.pack, self._bench
        cells = np.full(spec.cells, np.mean(bench.cells.others or spec.cell.ocv))
        cells[[number - 1 for number in wiring.cells]] = 0.0
        sensors = np.full(spec.sensors, np.mean(bench.temperatures.others or spec.ambient))
        return HeldSignal(self._clock, cells), HeldSignal(self._clock, sensors)

    def _join_power_path(self) -> None:
        path, pack = self.path, self.pack
        self.board.charge_enable.on_change(path.charge_drive.set)
        self.board.discharge_enable.on_change(path.discharge_drive.set)
        self.board.precharge.on_change(path.precharge_drive.set)
        self.board.outputs["backup_disconnect"].on_change(path.backup_drive.set)
        if pack:
            path.current.after_step(lambda: pack.set_current(float(path.current.values()[0])))
            self.chain.on_balancing(pack.set_bleeding)
            self.board.outputs["cooling"].on_change(pack.set_cooling)
            self.board.outputs["heater"].on_change(pack.set_heating)

    def _lines(self) -> dict[str, Line]:
        return {
            **self.board.outputs,
            "charge_enable": self.board.charge_enable,
            "discharge_enable": self.board.discharge_enable,
            "charge_closed": self.path.charge_closed,
            "discharge_closed": self.path.discharge_closed,
            "marker": self._harness.marker,
            "frame_end": self.can.frame_end,
            "spi_select": self.chain.select,
        }

    def _make_analyser(self) -> EmulatedAnalyser | None:
        probe = self._bench.probe
        if probe is None or probe.kind != "analyser":
            return None
        wires = {bit: self._lines()[name] for name, bit in probe.lines.items()}
        return EmulatedAnalyser(self._clock, wires, probe.sample_rate, probe.sample_bytes)

    def _make_instrument(self, address: str) -> EmulatedInstrument:
        unit = self._units[address]
        instrument = create_emulator(unit.spec, self._clock, derive_seed(self._seed, unit.name))
        self._harness.plug_in(unit, instrument)
        self._balancing_load.plug_in(unit, instrument)
        return instrument
