"""The lockstep envelopes object to a wrong device with no plan's help, and never to a right one."""

import pytest

from hilbench.config.device import load_device
from hilbench.core.errors import NotCovered
from hilbench.core.interval import Interval, Span
from hilbench.reference.charge_count import ChargeCount, counted_between
from hilbench.reference.soc import error_of, on_reported_scale, on_table_scale
from tests.soc.rigs import REAL_CELLS, started

HOUR_NS = 3600 * 10**9


def findings(run):
    return {(check.name, check.requirement) for check in run.failures}


@pytest.mark.parametrize(("defect", "found"), [(None, set()), ("soc-wrong-capacity", {"Reference: wrong SOC"})])
def test_a_drifting_soc_diverges(tmp_path, defect, found):
    with started(tmp_path, defect, small=True, dut="pack.initial_soc = 0.8") as run:
        run.bench.discharge(300)
        run.bench.wait(40)
    assert findings(run) == {(name, "SOC-ACCURACY") for name in found}


@pytest.mark.parametrize(
    "disturb",
    [
        lambda run: run.bench.pack.set_soc(0.7),
        lambda run: run.world.pack.set_soc(0.7),
        lambda run: run.bench.console("soc set 70"),
        lambda run: [cell.force(3.35) for cell in run.bench.cells],
    ],
    ids=["moved", "moved-behind-its-back", "preset", "forced"],
)
def test_no_objection_to_what_the_device_cannot_follow(tmp_path, disturb):
    with started(tmp_path) as run:
        run.bench.wait(2)
        disturb(run)
        run.bench.wait(10)
        assert abs(run.bench.read("soc") - run.bench.cycler.soc().middle) > 0.03
    assert run.failures == []


def test_real_cells_are_counted_from_a_finished_charge(tmp_path):
    with started(tmp_path, "soc-wrong-capacity", small=True, bench=REAL_CELLS, dut="pack.initial_soc = 0.93") as run:
        with pytest.raises(NotCovered, match="charged them to full"):
            run.bench.cycler.soc()
        assert run.bench.charger.charge(timeout=600).ended_by == "device"
        run.bench.discharge(300)
        run.bench.wait(50)
        assert run.bench.cycler.soc().middle == pytest.approx(run.world.pack.soc().mean(), abs=0.006)
    assert findings(run) == {("Reference: wrong SOC", "SOC-ACCURACY")}


@pytest.mark.parametrize(
    ("defect", "cause", "requirement"),
    [
        ("charge-current-high", lambda bench: None, "CHG-PROFILE"),
        ("no-warm-charge-derate", lambda bench: bench.sensors[2].force(42), "CHG-DERATE"),
        ("no-warm-charge-derate", lambda bench: bench.pack.set_temperature(42), "CHG-DERATE"),
        ("no-aged-charge-derate", lambda bench: bench.console("soh set 75"), "CHG-DERATE"),
    ],
)
def test_a_limit_that_is_too_high_diverges(tmp_path, defect, cause, requirement):
    for seeded, found in ((None, set()), (defect, {("Reference: charge current limit too high", requirement)})):
        with started(tmp_path, seeded) as run:
            cause(run.bench)
            run.bench.wait(14)
        assert {finding for finding in findings(run) if not (seeded and "power" in finding[0])} == found


def test_too_much_power_diverges(tmp_path):
    with started(tmp_path, dut='charging.discharge_current = "250 A"') as run:
        run.bench.wait(2)
    assert {name for name, _ in findings(run)} == {
        f"Reference: discharge {limit} limit too high" for limit in ("current", "power")
    }


@pytest.mark.parametrize(("on_table", "reported"), [(0, 0), (0.5, 0.5), (0.9, 0.9), (0.935, 0.95), (0.97, 1)])
def test_a_finished_charge_is_100_percent(on_table, reported):
    spec = load_device("ek-bat-25").soc
    assert on_reported_scale(spec, on_table) == pytest.approx(reported)
    assert on_table_scale(spec, reported) == pytest.approx(on_table)


def test_an_error_is_an_interval():
    assert error_of(5, Interval(1, 2)) == Interval(3, 4)
    assert error_of(2, Interval(1, 5)) == Interval(0, 3)


def test_the_count_carries_the_doubt_in_current_and_time():
    count = ChargeCount(0)
    count.flow(Span(0, 0), Interval(9, 11))
    first = count.total_ah(HOUR_NS)
    count.flow(Span(HOUR_NS, 3 * HOUR_NS), Interval(0, 0))
    assert first == Interval(9, 11)
    assert count.total_ah(9 * HOUR_NS) == Interval(8, 32)
    assert counted_between(first, count.total_ah(9 * HOUR_NS)) == Interval(-1, 21)
