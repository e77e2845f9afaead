"""Each plan passes the right device, and each of its checks fails a wrong one."""

import pytest

from hilbench.bench.cycling.presets import HealthPresets
from hilbench.core.errors import NotCovered
from hilbench.firmware.defects.soc import DEFECTS
from hilbench.firmware.demo.gauge.cell_model import CellModel
from hilbench.firmware.demo.gauge.charging import ChargeLimit
from tests.soc.rigs import REAL_CELLS, run_plan, started

SOC, SOH, CHARGING = "service/test_soc.py", "service/test_soh.py", "integration/test_charging.py"
CYCLE, WRONG_CYCLE = (SOC, "test_full_cycle", 0), (SOC, "test_full_cycle", 0.2)
CORRECTED, RATE = (SOC, "test_wrong_estimate_is_corrected", None), (SOC, "test_update_rate", None)
EMPTY, FALLBACK = (SOC, "test_empty_warning", None), (SOC, "test_fallback_and_return", None)
CAPACITY, COUNTERS = (SOH, "test_capacity", None), (SOH, "test_cycles_and_hours", None)
REQUESTED, MONTHLY = (SOH, "test_impedance", "on-request"), (SOH, "test_impedance", "monthly")
FULL, TARGET = (CHARGING, "test_charge_to_full", None), (CHARGING, "test_charge_to_a_target", None)
WARM, AGED, BOTH = ((CHARGING, "test_derate", causes) for causes in ("warm", "aged", "warm-and-aged"))
ON_SMALL_CELLS = (WRONG_CYCLE, CYCLE, CORRECTED, EMPTY, CAPACITY, FULL)

CAUGHT = [
    ("soc-only-counts", WRONG_CYCLE, ["error of the SOC over the cycle", "warning of an empty pack"]),
    ("soc-only-counts", CORRECTED, ["error of the SOC after its recovery time"]),
    ("soc-slow-update", RATE, ["changes of the SOC a second"]),
    ("no-empty-warning", EMPTY, ["warning of an empty pack"]),
    ("early-empty-warning", EMPTY, ["warning before the pack is empty"]),
    ("fallback-never-returns", FALLBACK, ["fall-back that outlasts its time"]),
    ("fallback-wrong-table", FALLBACK, ["BAT_STATUS.Soc settled"]),
    ("fallback-unannounced", FALLBACK, ["BAT_STATUS.SocFallback settled"]),
    ("capacity-never-learnt", CAPACITY, ["capacity, reported", "SOH, reported"]),
    ("pulse-test-ignored", REQUESTED, ["impedance, reported"]),
    ("no-monthly-pulse", MONTHLY, ["impedance, reported"]),
    ("cycles-counted-twice", COUNTERS, ["equivalent cycles"]),
    ("hours-run-slow", COUNTERS, ["operating time"]),
    ("charge-current-high", TARGET, ["constant current"]),
    ("charge-current-low", TARGET, ["shortfall of the constant current"]),
    ("charge-voltage-high", FULL, ["highest cell"]),
    ("charge-voltage-low", FULL, ["highest cell while the current tapers"]),
    ("charge-into-overvoltage", FULL, ["charging stays allowed", "fault reports", "charges that the device did not"]),
    ("charge-ends-early", FULL, ["current at the end"]),
    ("charge-target-ignored", TARGET, ["SOC at the end", "charges that the device did not finish"]),
    ("no-warm-charge-derate", WARM, ["charge current limit, derated"]),
    ("early-warm-charge-derate", WARM, ["charge current limit, just short"]),
    ("warm-charge-derate-sticks", WARM, ["charge current limit, after"]),
    ("no-aged-charge-derate", AGED, ["charge current limit, derated"]),
]


def name_of(value):
    return f"{value[1]}-{value[2]}" if isinstance(value, tuple) else value if isinstance(value, str) else ""


@pytest.mark.parametrize("plan", dict.fromkeys([*(plan for _, plan, _ in CAUGHT), BOTH]), ids=name_of)
def test_the_right_device_passes(tmp_path, plan):
    run = run_plan(tmp_path, *plan, small=plan in ON_SMALL_CELLS)
    assert run.failures == []
    assert len(run.journal.checks) > 1


@pytest.mark.parametrize(("defect", "plan", "names"), CAUGHT, ids=name_of)
def test_a_defect_fails_its_checks(tmp_path, defect, plan, names):
    run = run_plan(tmp_path, *plan, defect, small=plan in ON_SMALL_CELLS)
    failed = [check for check in run.failures if check.verdict == "fail"]
    for name in names:
        assert {check.requirement for check in failed if check.name.startswith(name)} == {*DEFECTS[defect].requirements}


def test_every_defect_is_tried():
    assert {defect for defect, _, _ in CAUGHT} == set(DEFECTS) - {"soc-wrong-capacity"}  # test_envelopes.py has it


def test_on_real_cells_the_cycle_is_judged_by_counting(tmp_path):
    run = run_plan(tmp_path, *CYCLE, small=True, bench=REAL_CELLS, dut="pack.initial_soc = 0.9")
    (error,) = (check.measured for check in run.journal.checks if check.name.startswith("error of the SOC"))
    assert run.failures == []
    assert error.high - error.low > 0.3, "the instruments' accuracy belongs in the interval"


def test_half_a_cycle_does_not_pass_for_a_full_one(tmp_path, monkeypatch):
    step = ChargeLimit.step

    def stop_when_empty(self, *given):
        self._target, self._target_until_ns = 0.01, 2**62
        step(self, *given)

    monkeypatch.setattr(ChargeLimit, "step", stop_when_empty)
    run = run_plan(tmp_path, *WRONG_CYCLE, small=True)
    failed = {check.name for check in run.failures if check.verdict == "fail"}
    assert failed == {"true SOC at the end of the charge", "warning of an empty pack after the charge"}


def test_on_real_cells_a_first_charge_that_trips_is_a_failure(tmp_path):
    run = run_plan(
        tmp_path, *CYCLE, "charge-into-overvoltage", small=True, bench=REAL_CELLS, dut="pack.initial_soc = 0.95"
    )
    assert ("first charges that the device did not finish", "fail") in [(c.name, c.verdict) for c in run.failures]


def test_a_rate_that_cannot_be_told_from_half_of_it_does_not_pass(tmp_path):
    with pytest.raises(pytest.skip.Exception, match="half of it"):
        run_plan(tmp_path, *RATE, "soc-slow-update", dut='pack.capacity = "250 Ah"')


@pytest.mark.parametrize("plan", [CAPACITY, MONTHLY], ids=name_of)
def test_a_real_pack_s_health_is_not_rewritten_by_a_plan_that_skips(tmp_path, monkeypatch, plan):
    written = []
    monkeypatch.setattr(HealthPresets, "set", lambda _, *preset: written.append(preset))
    with pytest.raises(NotCovered, match="real"):
        run_plan(tmp_path, *plan, bench=REAL_CELLS)
    assert written == []


@pytest.mark.parametrize(
    ("requirement", "uses_console", "words"),
    [
        ("SOC-ACCURACY", True, ["SOC"]),
        ("MON-ACCURACY", True, ["readings"]),
        ("SOC-ACCURACY", False, []),
        ("MON-ACCURACY", False, []),
        ("SYS-1", True, []),
    ],
)
def test_a_silent_envelope_is_noted_where_it_is_the_subject(tmp_path, requirement, uses_console, words):
    with started(tmp_path, requirement=requirement) as run:
        if uses_console:
            run.bench.console("version")
    notes = [note for note in run.journal.notes if note.startswith("The reference did not judge the")]
    assert [note.split()[6] for note in notes] == words


def test_an_impedance_left_from_an_earlier_run_is_not_a_measurement(tmp_path, monkeypatch):
    begin = CellModel.__init__

    def begin_aged(self, *given):
        begin(self, *given)
        self.resistance_growth = 1.4

    monkeypatch.setattr(CellModel, "__init__", begin_aged)
    run = run_plan(tmp_path, *REQUESTED, "pulse-test-ignored")
    assert [check.name for check in run.failures] == ["impedance, reported over true, lower limit"]
