"""What the emulated chips cost in CPU time: `python benchmarks/chip_scan.py`. Each figure is the best of five."""

from collections.abc import Callable

import numpy as np
from plant_step import Work, cost_us

from hilbench.config.pack import PackSpec
from hilbench.core.analog import AnalogSignal, HeldSignal
from hilbench.core.clock import NS_PER_MS, VirtualClock
from hilbench.core.spi import run_blocking
from hilbench.drivers.bq76952 import ChainDriver
from hilbench.drivers.bq76952.link import Link, reading
from hilbench.emulators.bq76952 import Chain
from hilbench.plant.pack import Pack
from hilbench.protocols.bq76952.registers import Alarm, Manufacturing

SCAN_NS = 20 * NS_PER_MS
CHIP_COUNTS = (6, 14)
NOISE_V = 0.0005
SETTINGS = {
    "power_config": 0x28C2,
    "vcell_mode": 0xFFFF,
    "enabled_protections_a": 0x0C,
    "cov_threshold": 72,
    "cov_delay": 1,
    "cov_recovery_hysteresis": 3,
    "cuv_threshold": 50,
    "cuv_delay": 1,
    "cuv_recovery_hysteresis": 3,
    "recovery_time": 1,
    "default_alarm_mask": Alarm.SSA,
    "alert_pin_config": 0x2A,
    "dchg_pin_config": 0x2A,
    "ddsg_pin_config": 0x2A,
    "mfg_status_init": Manufacturing.FET_EN,
}
"""The fifteen that the demo firmware writes."""


class World:
    def __init__(self, chips: int, on_pack: bool = False) -> None:
        self.clock = VirtualClock()
        self.held = HeldSignal(self.clock, np.linspace(3.25, 3.30, 16 * chips))
        cells: AnalogSignal = self.held
        if on_pack:
            pack = Pack(self.clock, PackSpec(cells=16 * chips, sensors=16, capacity=140), seed=1)
            pack.set_current(50.0)
            cells = pack.cells
        self.chain = Chain(self.clock, cells, [16] * chips, 1, NOISE_V)
        self.driver = ChainDriver([16] * chips)

    def configure(self) -> "World":
        if not all(run_blocking(self.driver.configure(SETTINGS), self.chain, self.clock)):
            raise SystemExit("a chip did not take its settings")
        return self

    def scan(self) -> None:
        if 0 in run_blocking(self.driver.scan(), self.chain, self.clock).valid.tobytes():
            raise SystemExit("a chip missed a scan")
        self.wait_for_next_scan()

    def wait_for_next_scan(self) -> None:
        self.clock.sleep_ns(SCAN_NS - self.clock.now_ns % SCAN_NS)


def bare_scan(chips: int) -> Work:
    world = World(chips).configure()
    burst = next(world.driver.scan())

    def work() -> None:
        world.chain.start_burst(burst, len)
        world.clock.sleep_ns(SCAN_NS)

    return work


def scan_with_a_step(chips: int) -> Work:
    world = World(chips).configure()

    def work() -> None:
        world.clock.call_after(NS_PER_MS, lambda: world.held.set(3.3, 0))
        world.scan()

    return work


def scan_of_other_readings(chips: int) -> Work:
    world = World(chips).configure()
    burst = Link(2e6).burst(dict.fromkeys(range(chips), reading([*range(0x14, 0x36), 0x3A, 0x3B])))

    def work() -> None:
        world.chain.transfer(burst)
        world.wait_for_next_scan()

    return work


CASES: list[tuple[str, Callable[[int], Work], int]] = [
    ("a scan: the chips alone", bare_scan, 5000),
    ("a scan, with the driver", lambda chips: World(chips).configure().scan, 5000),
    ("a scan, with driver and plant", lambda chips: World(chips, on_pack=True).configure().scan, 5000),
    ("a scan that a step interrupts", scan_with_a_step, 500),
    ("a scan with stack and current", scan_of_other_readings, 200),
    ("building a chain and its driver", lambda chips: lambda: World(chips), 5),
    ("configuring a new chain", lambda chips: World(chips).configure, 1),
]


def main() -> None:
    print(f"{'microseconds a call':34}" + "".join(f"{chips:6} chips" for chips in CHIP_COUNTS))
    for name, prepare, calls in CASES:
        costs_us = [min(cost_us(prepare(chips), calls) for _ in range(5)) for chips in CHIP_COUNTS]
        print(f"{name:34}" + "".join(f"{cost:12.1f}" for cost in costs_us))


if __name__ == "__main__":
    main()
