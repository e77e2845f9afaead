"""Each plan's function is called directly, since a run of its own for every defect would take too long."""

import contextlib
import inspect
import runpy

import pytest

from hilbench import DeviceFailure
from hilbench.core.errors import NotCovered
from hilbench.firmware.defects.swarm import DEFECTS
from tests.plans.running import ROOT, run_plans

FILES = [
    "service/test_sharing.py",
    *(f"integration/test_{name}.py" for name in ("two_packs", "vehicle_commands", "swap")),
]
PATHS = [str(ROOT / "test_plans" / name) for name in FILES]
PLANS = {name: (plan, found) for found in map(runpy.run_path, PATHS) for name, plan in found.items()}
# The same share of a small pack's charge, drawn in 40 s.
SMALL = """
[pack]
cells = 16
sensors = 2
capacity = "1 Ah"
cell.reference_capacity = "1 Ah"
[board]
chips = 1
[sharing.convergence]
time = "40 s"
"""

CATCHES = [
    ("equal-shares", "test_example", "pack 1's share of the current"),
    ("shares-ignore-health", "test_each_factor_counts", "share of the discharge power"),
    ("shares-ignore-heat", "test_each_factor_counts", "share of the discharge power"),
    ("shares-miss-second-slope", "test_each_factor_counts", "share of the discharge power"),
    ("charges-like-discharge", "test_each_factor_counts", "share of the charge power"),
    ("silent-pack-counts", "test_others_take_over", "sum of the power without the last"),
    ("equal-shares", "test_packs_converge", "gap between the packs' true SOC"),
    ("demand-falls-short", "test_power_follows_the_demand", "Power settled"),
    ("grants-past-limit", "test_demand_is_held_to_the_limit", "Power settled"),
    ("ignores-charge-enable", "test_charge_enable", "charging stopped"),
    ("ignores-preheat", "test_preheat", "heater rose"),
    ("preheat-sticks", "test_preheat", "heater fell"),
    ("swap-opens-under-load", "test_no_opening_under_load", "charging stays allowed"),
    ("swap-says-open-early", "test_no_opening_under_load", 'reports of "open" under load'),
    ("swap-closes-on-leak", "test_bad_insulation", "charging stays blocked"),
    ("swap-reset-forgives", "test_bad_insulation", "charging stays blocked"),
    ("swap-hides-faults", "test_report", "faults reported in an overvoltage"),
    ("swap-faults-while-waiting", "test_no_opening_under_load", "fault reports"),
    ("swap-faults-in-storage", "test_whole_swap", "fault reports"),
    ("swap-never-checks", "test_whole_swap", "checks in storage"),
    ("swap-stale-soc", "test_whole_swap", "SOC in storage"),
    ("swap-stays-awake", "test_whole_swap", "shortest period"),
]


def play(start, name, defect):
    plan, found = PLANS[name]
    started = start(defect, dut=SMALL if name == "test_packs_converge" else "")
    marks = found["pytestmark"]
    started.journal.requirements = (marks[0] if isinstance(marks, list) else marks).args
    bench = started.bench
    given = {
        "bench": bench,
        "dut": started.dut,
        "swarm": bench.swarm,
        "commands": bench.swarm.commands,
        "station": bench.station,
        "arrange": lambda *pack: bench.swarm.arrange([pack], hold_temperatures=False),
        "direction": "discharge",
        "way": "silent",
    }
    with contextlib.suppress(DeviceFailure):
        plan(**{each: given[each] for each in inspect.signature(plan).parameters})
    return started.finish()


@pytest.mark.parametrize(("defect", "plan", "check"), CATCHES)
def test_defect_is_caught(start, defect, plan, check):
    first = play(start, plan, defect)[0]
    assert check in first.name
    assert first.verdict == "fail"
    assert first.requirement in DEFECTS[defect].requirements


def test_every_defect_is_listed():
    assert {defect for defect, _, _ in CATCHES} == set(DEFECTS)


def test_small_packs_converge(start):
    assert play(start, "test_packs_converge", None) == []


def test_the_short_plans_pass(tmp_path):
    status, tests = run_plans(tmp_path, plans=[PATHS[0], *PATHS[2:]])
    assert (status, {test["verdict"] for test in tests.values()}) == (0, {"pass"})
    share = next(check for check in tests["test_example"]["checks"] if "pack 1's share" in check["name"])
    assert 0.525 < share["low"] < 0.528 < share["high"] < 0.531


def test_a_grant_past_the_safety_limit_is_neither_drawn_nor_trimmed(start):
    swarm = start(bench='safety.discharge_current = "50 A"').bench.swarm
    swarm.demand(round(80 * swarm.voltages()[0], -3))
    with pytest.raises(NotCovered, match=r"safety\.discharge_current"):
        swarm.drive(1)
    assert swarm.currents()[0].low <= 0
