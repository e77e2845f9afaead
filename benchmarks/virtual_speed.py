"""Virtual time against real time, with everything on: python benchmarks/virtual_speed.py [SECONDS]

The pack is discharged through the emulated load while one raised cell is balanced. The firmware scans at 50 Hz, and the
vehicle, the probe, the reference and the recordings all run, inside an open capture. Best of five, in wall time.
"""

import sys
import tempfile
import time
from pathlib import Path

from hilbench.bench.rig import Rig
from hilbench.bench.setup import load_setup
from hilbench.core.interval import Verdict
from hilbench.core.journal import Journal

DEVICES = ("ek-bat-25", "ek-bat-100")
ROUNDS = 5


def times_real_time(dut: str, virtual_s: float) -> float:
    setup, journal = load_setup("virtual", dut, 0, None), Journal()
    rig = Rig(setup)
    with tempfile.TemporaryDirectory() as folder:
        bench = rig.start_test("speed", journal, Path(folder))
        bench.discharge(setup.dut.capacity_ah / 2)
        bench.cells[1].force(3.4)
        start_s = time.perf_counter()
        with bench.capture() as trace:
            bench.wait(virtual_s)
        wall_s = time.perf_counter() - start_s
        trace.discharge_enable.stays_high()
        bench.check("balancing cells", bench.read("balancing_cells") or 0, at_least=1)
        rig.close()
    if journal.errors or any(check.verdict is not Verdict.PASS for check in journal.checks):
        raise SystemExit(f"the run did not pass: {journal}")
    return virtual_s / wall_s


def main(virtual_s: float) -> None:
    for dut in DEVICES:
        speeds = sorted(times_real_time(dut, virtual_s) for _ in range(ROUNDS))
        print(f"{dut:12} {speeds[-1]:5.0f} × real time at best, {speeds[0]:.0f} × at worst")


if __name__ == "__main__":
    main(float(sys.argv[1]) if len(sys.argv) > 1 else 120)
