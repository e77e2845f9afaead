"""What the reference model costs on the largest device: python benchmarks/reference_step.py [STEPS]

A step tells it new bounds for every cell, every sensor and both currents, and then advances it past them.
"""

import sys
import time

import numpy as np

from hilbench.config.device import load_device
from hilbench.core.clock import NS_PER_MS
from hilbench.core.events import (
    ACTIVITIES,
    CHARGE_ENABLE,
    CONTACTS,
    REQUESTED,
    RUNNING,
    Edge,
    FaultReport,
    Quantity,
    Resting,
)
from hilbench.core.interval import Span
from hilbench.reference.model import Reference

PERIOD_NS = 20 * NS_PER_MS
SETTLING_NS = 2 * NS_PER_MS
IDLE_POLLS = 100_000
DEVICE = load_device("ek-bat-100")


def connected_reference() -> Reference:
    reference = Reference(DEVICE.limits, DEVICE.pack.cells, DEVICE.pack.sensors, DEVICE.can.fault_codes)
    for line in (RUNNING, REQUESTED, *ACTIVITIES, *CONTACTS.values()):
        reference.tell(Edge(Span(0, 0), line, True))
    return reference


def step_times_us(steps: int, last_cell_v: float) -> np.ndarray:
    reference, random = connected_reference(), np.random.default_rng(0)
    if last_cell_v > DEVICE.limits.overvoltage.limit:
        answered = Span(PERIOD_NS + SETTLING_NS, PERIOD_NS + SETTLING_NS)
        reference.tell(Edge(answered, CHARGE_ENABLE, False))
        reference.tell(FaultReport(answered, "overvoltage", DEVICE.pack.cells - 1))
    times_us = np.empty(steps)
    for step in range(steps):
        values = {
            Quantity.CELL_VOLTAGE: np.append(random.uniform(3.2, 3.4, DEVICE.pack.cells - 1), last_cell_v),
            Quantity.TEMPERATURE: random.uniform(20, 30, DEVICE.pack.sensors),
            **{current: random.uniform(0, 100, 1) for current in CONTACTS},
        }
        when = Span((step + 1) * PERIOD_NS, (step + 1) * PERIOD_NS + SETTLING_NS)
        start_ns = time.perf_counter_ns()
        for quantity, middle in values.items():
            reference.tell(Resting(when, quantity, middle - 0.001, middle + 0.001))
        reference.advance(when.latest_ns)
        times_us[step] = (time.perf_counter_ns() - start_ns) / 1000
    if divergences := reference.divergences():
        raise SystemExit(f"The benchmark's own device diverged: {divergences[0]}")
    return times_us


def idle_advance_us() -> float:
    reference = connected_reference()
    reference.advance(0)
    start_ns = time.perf_counter_ns()
    for poll in range(IDLE_POLLS):
        reference.advance(poll * NS_PER_MS)
    return (time.perf_counter_ns() - start_ns) / 1000 / IDLE_POLLS


def main(steps: int) -> None:
    print(f"{DEVICE.pack.cells} cells; the best of 5 rounds of {steps} steps. The target is 1000 us at the 99th.")
    for name, last_cell_v in (("healthy pack", 3.3), ("one cell too high", 3.7)):
        rounds = [np.percentile(step_times_us(steps, last_cell_v), [99, 50]) for _ in range(5)]
        p99_us, median_us = min(map(tuple, rounds))
        print(f"{name:20} median {median_us:5.0f} us   99th percentile {p99_us:5.0f} us")
    print(f"{'advance, no event':20} mean {idle_advance_us():7.2f} us")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 2000)
