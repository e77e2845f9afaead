"""What the plant costs in CPU time: `python benchmarks/plant_step.py`. Each figure is the best of five rounds."""

import itertools
import time
from collections.abc import Callable

from hilbench.config.pack import PackSpec
from hilbench.core.analog import HeldSignal
from hilbench.core.clock import NS_PER_MS, NS_PER_S, VirtualClock
from hilbench.plant.pack import Pack
from hilbench.plant.sensors import Sensor

SCAN_NS = 20 * NS_PER_MS
SIZES = (96, 224)

Work = Callable[[], object]


def loaded_pack(spec: PackSpec) -> tuple[VirtualClock, Pack]:
    clock = VirtualClock()
    pack = Pack(clock, spec, seed=1)
    pack.set_bleeding([cell < 8 for cell in range(spec.cells)])
    pack.set_current(50.0)
    return clock, pack


def each_scan(clock: VirtualClock, sample: Work) -> Work:
    def work() -> None:
        clock.now_ns += SCAN_NS
        sample()

    return work


def scan_cells(spec: PackSpec) -> Work:
    clock, pack = loaded_pack(spec)
    return each_scan(clock, pack.cells.values)


def scan_sensors(spec: PackSpec) -> Work:
    clock, pack = loaded_pack(spec)
    return each_scan(clock, pack.sensors.values)


def change_current(spec: PackSpec) -> Work:
    clock, pack = loaded_pack(spec)
    currents_a = itertools.cycle([-50.0, 50.0])
    scan = each_scan(clock, pack.cells.values)

    def work() -> None:
        pack.set_current(next(currents_a))
        scan()

    return work


def watch_a_second(spec: PackSpec) -> Work:
    clock, pack = loaded_pack(spec)
    pack.cells.watch([2.5, 3.65], lambda: None)
    pack.sensors.watch([-20.0, 55.0], lambda: None)
    return lambda: clock.sleep_ns(NS_PER_S)


def read_noise(spec: PackSpec) -> Work:
    return Sensor(HeldSignal(VirtualClock(), [3.3] * spec.cells), spec.noise.cell, 1, "cells").read


CASES: list[tuple[str, Callable[[PackSpec], Work], int]] = [
    ("cell voltages, 20 ms later", scan_cells, 20_000),
    ("cell voltages, same instant", lambda spec: loaded_pack(spec)[1].cells.values, 200_000),
    ("temperatures, 20 ms later", scan_sensors, 20_000),
    ("a new current, then a scan", change_current, 500),
    ("a second with both signals watched", watch_a_second, 1000),
    ("noise on every cell", read_noise, 20_000),
    ("building a pack", lambda spec: lambda: Pack(VirtualClock(), spec, seed=1), 200),
]


def cost_us(work: Work, calls: int) -> float:
    started_s = time.process_time()
    for _ in range(calls):
        work()
    return (time.process_time() - started_s) / calls * 1e6


def main() -> None:
    specs = [PackSpec(cells=cells, sensors=16, capacity=140) for cells in SIZES]
    print(f"{'microseconds a call':36}" + "".join(f"{cells:6} cells" for cells in SIZES))
    for name, prepare, calls in CASES:
        costs_us = [min(cost_us(prepare(spec), calls) for _ in range(5)) for spec in specs]
        print(f"{name:36}" + "".join(f"{cost:12.2f}" for cost in costs_us))


if __name__ == "__main__":
    main()
