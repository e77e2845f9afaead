"""The demo firmware's SOC on a measured cell: python benchmarks/measured_soc.py FOLDER [CASE...]

FOLDER has G. Plett's A123 records (batterysim/esctoolbox-python) as plett_a123_{dyn,ocv_charge,ocv_discharge}_25C.csv,
each with the columns time_s, current_a and voltage_v. The dynamic record's voltage is played into the emulated chips in
place of the cell model, and its current through the emulated sensor, as if 40 such cells stood in parallel. The true
SOC is the record's own count. The firmware is calibrated for the cell; its RC figures were fitted to this same record.
"""

import sys
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np

from hilbench.config.bench import load_bench
from hilbench.config.dbc import load_dbc
from hilbench.config.device import load_device
from hilbench.core.analog import HeldSignal
from hilbench.core.clock import NS_PER_MS, VirtualClock, to_ns
from hilbench.emulators.world import World
from hilbench.firmware.demo.gauge.settings import CellCalibration
from hilbench.firmware.demo.settings import JEZGRO_BAT, Settings
from hilbench.firmware.hardware import CanFrame
from hilbench.firmware.images import IMAGES
from hilbench.plant.pack import Pack

PARALLEL = 40
CASES = {"right": (0.0, 0.0), "20-points-wrong": (0.2, 0.0), "sensor-offset": (0.0, -0.5)}
"""How far too low the estimate starts, and the sensor's offset in amps."""
JUDGED_FROM_S = 60


def read_run(folder: Path, name: str) -> np.ndarray:
    return np.loadtxt(folder / f"plett_a123_{name}_25C.csv", delimiter=",", skiprows=1, unpack=True, encoding="utf-8")


def read_slow_run(folder: Path, name: str) -> tuple[float, np.ndarray]:
    """The capacity in Ah, and the voltage at each hundredth of the run's charge."""
    time_s, current_a, voltage_v = read_run(folder, name)
    moved_ah, flowing = np.cumsum(np.abs(current_a) * np.diff(time_s, prepend=0)) / 3600, current_a != 0
    return moved_ah[-1], np.interp(np.linspace(0, 1, 101), moved_ah[flowing] / moved_ah[-1], voltage_v[flowing])


def calibrate(folder: Path) -> tuple[float, Settings]:
    cell_ah, discharging_v = read_slow_run(folder, "ocv_discharge")
    ocv_v = (read_slow_run(folder, "ocv_charge")[1] + discharging_v[::-1]) / 2
    r0, r1, r2 = (ohm * cell_ah for ohm in (9.8e-3, 9.8e-3, 57e-3))
    cell = CellCalibration(r0, r1, 19.8, r2, 600.0, activation_k=0.0, hysteresis_v=0.074)
    ocv_mv = tuple(round(1000 * point_v) for point_v in np.maximum.accumulate(ocv_v))
    return cell_ah, replace(
        JEZGRO_BAT,
        ocv_mv=ocv_mv,
        gauge=replace(JEZGRO_BAT.gauge, cell=cell, full=1.0),
        # The record goes down to 1.92 V, and up to 5 C.
        undervoltage=replace(JEZGRO_BAT.undervoltage, trip=1.8),
        second_layer=replace(JEZGRO_BAT.second_layer, undervoltage_steps=35),
        charge_overcurrent=None,
        discharge_overcurrent=None,
    )


class PlayedPack(Pack):
    """Its voltages are whatever they were last set to."""

    def __init__(self, clock, spec, seed) -> None:
        super().__init__(clock, spec, seed)
        self.cells = HeldSignal(clock, np.zeros(spec.cells))
        self.sensors = HeldSignal(clock, np.full(spec.sensors, spec.ambient))

    def set_current(self, current_a: float) -> None:
        pass


class Device:
    def __init__(self, settings: Settings, capacity_ah: float, cell_v: float) -> None:
        spec = load_device("ek-bat-25")
        spec = spec.model_copy(update={"pack": spec.pack.model_copy(update={"capacity": capacity_ah})})
        self.clock = VirtualClock()
        with patch.dict(IMAGES, {"jezgro-bat": settings}), patch("hilbench.emulators.world.Pack", PlayedPack):
            self.world = World(self.clock, spec, load_bench("virtual"), seed=0)
        database = load_dbc(spec.can.dbc)
        self._status, command = (database.get_message_by_name(name) for name in ("BAT_STATUS", "BAT_COMMAND"))
        values = {signal.name: 0 for signal in command.signals} | spec.can.command.connect
        self._command = CanFrame(command.frame_id, command.encode(values))
        self._latest: dict[int, bytes] = {}
        self._vehicle = self.world.can.attach(lambda frame: self._latest.update({frame.identifier: frame.data}))
        self._repeat_command()
        self.world.pack.cells.set(cell_v)
        self.world.board.power.set(True)
        self.clock.sleep_ns(to_ns(2))

    def soc(self) -> float:
        return self._status.decode(self._latest[self._status.frame_id])["Soc"] / 100

    def _repeat_command(self) -> None:
        self._vehicle.send(self._command)
        self.clock.call_after(100 * NS_PER_MS, self._repeat_command)


def soc_errors(folder: Path, wrong_by: float, offset_a: float, until_s: float = np.inf) -> tuple[np.ndarray, ...]:
    """The times, the true SOC and the error of the reported one."""
    cell_ah, settings = calibrate(folder)
    record = read_run(folder, "dyn")
    time_s, current_a, voltage_v = record[:, record[0] <= until_s]
    true = 1 - np.concatenate([[0], np.cumsum(current_a[:-1] * np.diff(time_s))]) / 3600 / cell_ah
    device = Device(settings, PARALLEL * cell_ah, voltage_v[0])
    world, start_ns, reported = device.world, device.clock.now_ns, []
    world.current_sensor.offset = offset_a
    if wrong_by:
        world.board.console.connect(lambda reply: None).receive(f"soc set {100 * (1 - wrong_by)}\r\n".encode())
    for now_s, now_a, now_v in zip(time_s, PARALLEL * current_a, voltage_v, strict=True):
        device.clock.run_until(start_ns + to_ns(now_s))
        reported.append(device.soc())
        world.pack.cells.set(now_v)
        world.path.set_demand(max(-now_a, 0.0), max(now_a, 0.0))
        if world.board.crash or world.path.current.values()[0] != now_a:
            raise SystemExit(f"the device stopped the record's current at {now_s:g} s: {world.board.crash}")
    return time_s, true, np.array(reported) - true


def main(folder: Path, cases: list[str]) -> None:
    for case in cases:
        time_s, true, error = soc_errors(folder, *CASES[case])
        print(f"{case}: {time_s[-1] / 3600:.1f} h down to {100 * true[-1]:.1f} %, {100 * error[1]:+.1f} points at 1 s")
        for name, least in (("above 10 %", 0.10), ("to the end", 0.0)):
            points = 100 * error[(time_s >= JUDGED_FROM_S) & (true >= least)]
            rms, worst = np.sqrt(np.mean(points**2)), np.abs(points).max()
            print(f"  from {JUDGED_FROM_S} s, {name}: {rms:.2f} points rms, {worst:.2f} at worst", flush=True)


if __name__ == "__main__":
    if len(sys.argv) < 2 or not Path(sys.argv[1]).is_dir() or set(sys.argv[2:]) - set(CASES):
        raise SystemExit(f"{__doc__}\nThe cases are: {', '.join(CASES)}.")
    main(Path(sys.argv[1]), sys.argv[2:] or list(CASES))
