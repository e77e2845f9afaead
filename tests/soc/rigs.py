"""Runs a shipped plan's function in this process, on a device with few and small cells."""

import importlib.util
import inspect
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from unittest.mock import patch

from hilbench.bench.rig import Rig
from hilbench.bench.setup import load_setup
from hilbench.core.errors import DeviceFailure, Inconclusive
from hilbench.core.journal import Journal
from hilbench.firmware.demo.settings import JEZGRO_BAT
from hilbench.firmware.images import IMAGES

PLANS = Path(__file__).parents[2] / "test_plans"
FEW_CELLS = "pack.cells = 16\npack.sensors = 2\nboard.chips = 1\n"

# The same resistances and currents in an eighth of the capacity, so that a cycle takes an eighth of the time.
SPEED = 8
SMALL_CELLS = f"""
pack.capacity = {81 / SPEED}
pack.cell.reference_capacity = {81 / SPEED}
charging.taper = {0.05 * SPEED}
soc.recovery = "{60 / SPEED} s"
"""
REAL_CELLS = "safety.real_cells = true\ncells = false\ntemperatures = false\nfaults = false\nbridge = false\n"


def _for_small_cells(gauge):
    resistances = {name: getattr(gauge.cell, name) / SPEED for name in ("r0_ohm_ah", "r1_ohm_ah", "r2_ohm_ah")}
    return replace(
        gauge,
        cell=replace(gauge.cell, **resistances),
        most_correction_per_s=gauge.most_correction_per_s * SPEED,
        charge=replace(gauge.charge, taper_c=gauge.charge.taper_c * SPEED),
    )


class Run:
    def __init__(self, rig, bench, dut, journal):
        self.bench, self.dut, self.journal = bench, dut, journal
        self.world = rig._trial.site.world

    @property
    def failures(self):
        return [check for check in self.journal.checks if check.verdict != "pass"]


@contextmanager
def started(folder, defect=None, *, small=False, bench="", dut="", base="ek-bat-25", requirement="SYS-1"):
    """The reference's findings are in `failures` once the block has ended."""
    dut = (FEW_CELLS if base == "ek-bat-25" else "") + (SMALL_CELLS if small else "") + dut
    for name, parent, text in (("bench", "virtual", bench), ("dut", base, dut)):
        (folder / f"{name}.toml").write_text(f'format = 1\nextends = "{parent}"\n{text}', encoding="utf-8")
    images = {"jezgro-bat": replace(JEZGRO_BAT, gauge=_for_small_cells(JEZGRO_BAT.gauge))} if small else {}
    with patch.dict(IMAGES, images):
        setup = load_setup(str(folder / "bench.toml"), str(folder / "dut.toml"), 0, defect)
        rig, journal = Rig(setup), Journal((requirement,))
        try:
            yield Run(rig, rig.start_test("test", journal, folder / "recordings"), setup.dut, journal)
        finally:
            rig.close()


@cache
def _module(path):
    spec = importlib.util.spec_from_file_location(Path(path).stem, PLANS / path)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def run_plan(folder, path, name, parameter=None, defect=None, **options):
    module = _module(path)
    plan = getattr(module, name)
    marks = [*getattr(plan, "pytestmark", []), *([module.pytestmark.mark] if hasattr(module, "pytestmark") else [])]
    (requirement,) = next(mark.args for mark in marks if mark.name == "requirement")
    with started(folder, defect, requirement=requirement, **options) as run, ExitStack() as fixtures:

        def argument(wanted):
            if wanted in ("cycler", "health"):
                fixture = inspect.unwrap(getattr(module, wanted))
                given = map(argument, inspect.signature(fixture).parameters)
                return fixtures.enter_context(contextmanager(fixture)(*given))
            return {"bench": run.bench, "dut": run.dut}.get(wanted, parameter)

        with suppress(DeviceFailure, Inconclusive):
            plan(*map(argument, inspect.signature(plan).parameters))
    assert not run.journal.errors
    return run
