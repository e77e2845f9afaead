"""What the device does when a measuring branch hangs or overruns, or a join fails."""

from itertools import combinations, pairwise

import pytest

pytestmark = pytest.mark.requirement("PAR-FAILURE")

BRANCHES = ("voltage", "temperature", "current")
LINES = ("charge_enable", "discharge_enable")


@pytest.fixture
def branches(dut):
    return dut.measuring.branches


@pytest.fixture
def measuring(bench):
    with bench.measuring.healing():
        yield bench.measuring


def noticed_within(branches, *names):
    return max(getattr(branches, name).period for name in names) + branches.failure_noticed


@pytest.mark.parametrize("name", BRANCHES)
def test_one_failed_branch_is_bridged(bench, dut, branches, measuring, name):
    """With the {name} branch hung, the cycles go on with substitute data and the current flows"""
    spec, deadline = dut.measuring, noticed_within(branches, name)
    bench.discharge(spec.analysis.noise.current)
    bench.wait(2 * spec.analysis.settling_samples * branches.current.period)
    with bench.capture() as failing:
        bench.wait(2 * branches.voltage.period)
        hung = measuring.hang(name)
        bench.wait(deadline + branches.voltage.period)
    with bench.capture() as bridged:
        bench.wait(3 * branches.temperature.period)
    failing.fault.raised("branch_failed", after=hung).within(deadline)
    for line in LINES:
        failing.line(line).stays_high()
        bridged.line(line).stays_high()
    before, reports = measuring.view(failing).reports("cycle"), measuring.view(bridged).reports("cycle")
    bench.check("cycles before the failure", len(before), at_least=1)
    measuring.view(bridged).has_period("cycle", branches.voltage.period, tolerance=branches.fork_to_join / 2)
    wrong = sum(each.values[f"{other}_substituted"] != (other == name) for each in reports for other in BRANCHES)
    bench.check("wrong marks of substitute data", wrong, at_most=0)
    unit, accuracy = {
        "voltage": ("V", dut.limits.cell_accuracy),
        "temperature": ("K", spec.records.temperature_accuracy),
        "current": ("A", spec.records.current_accuracy),
    }[name]
    with bench.worst_of():
        for each in reports:
            error = abs(each.values[name] - before[0].values[name])
            bench.check(f"distance of the substitute from the steady {name}", error, unit, at_most=accuracy)


@pytest.mark.parametrize("names", [*combinations(BRANCHES, 2), BRANCHES], ids="-".join)
def test_more_than_one_means_safe_mode(bench, branches, measuring, names):
    """With several branches hung, both directions stop and the safe mode is reported"""
    deadline = noticed_within(branches, *names)
    with measuring.servicing():
        with bench.capture() as trace:
            hung = [measuring.hang(name) for name in names]
            bench.wait(deadline + branches.temperature.period)
        for line in LINES:
            trace.line(line).falls(after=hung[0]).within(deadline)
        trace.fault.raised("fail_safe", after=hung[0]).within(deadline)
        with bench.capture() as later:
            bench.wait(2 * deadline)
        for line in LINES:
            later.line(line).stays_low()
    bench.wait_for_recovery()


def test_failed_join_is_retried(bench, branches, measuring):
    """A join that fails is tried again, and its cycle is not lost"""
    with bench.capture() as trace:
        bench.wait(2 * branches.voltage.period)
        failed = measuring.fail_join()
        bench.wait(2 * noticed_within(branches, "voltage"))
    view = measuring.view(trace)
    counts = [each.values["join_retries"] for each in view.reports("cycle")]
    retry = view.first(
        "cycle", "the join was retried", lambda values: values["join_retries"] != counts[0], after=failed
    )
    retry.within(noticed_within(branches, "voltage"))
    bench.check("cycles with a retry", sum(after != before for before, after in pairwise(counts)), at_most=1)
    view.has_period("cycle", branches.voltage.period, tolerance=branches.fork_to_join / 2)


@pytest.mark.parametrize("name", BRANCHES)
def test_overruns_warn_and_then_reschedule(bench, branches, measuring, name):
    """One overrun of the {name} branch gives a warning, and repeated ones a schedule in which it keeps its budget"""
    budget, most = getattr(branches, name).budget, branches.overruns_to_reschedule
    turn = getattr(branches, name).period + budget
    with bench.capture() as trace:
        slowed = measuring.slow(name, budget * branches.mild_overrun)
        bench.wait((most + 3) * turn + branches.failure_noticed)
    view = measuring.view(trace)
    runs = [run for run in view.runs(name) if run.end]
    overruns = [run for run in runs if view.between(*run).low > budget]
    bench.check(f"overruns of the slowed {name} branch", len(overruns), at_least=1)
    trace.fault.raised("overrun", after=slowed).within(noticed_within(branches, name))
    bench.check("reports of a critical overrun", view.faults().count("critical_overrun"), at_most=0)
    bench.check("overruns before the rescheduling", len(overruns), at_least=2, at_most=most)
    rescheduled = view.first("cycle", "a rescheduling was reported", lambda values: values["rescheduled"], after=slowed)
    rescheduled.within((most + 1) * turn + branches.failure_noticed)
    bench.check("the last run", view.between(*runs[-1]), "s", at_most=budget)
    for line in LINES:
        trace.line(line).stays_high()


@pytest.mark.parametrize("name", BRANCHES)
def test_critical_overrun_is_told_to_the_vehicle(bench, branches, measuring, name):
    """A critical overrun of the {name} branch is reported as such"""
    deadline = noticed_within(branches, name)
    with bench.capture() as trace:
        slowed = measuring.slow(name, getattr(branches, name).budget * branches.critical_overrun)
        bench.wait(2 * deadline)
    trace.fault.raised("critical_overrun", after=slowed).within(deadline)
