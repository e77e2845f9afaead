"""The three measuring branches keep their rates and their budgets, as their marks and the readings show."""

from itertools import pairwise

import pytest

from hilbench import Interval

BRANCHES = ("voltage", "temperature", "current")
SLOW_TURNS = 5


@pytest.fixture
def branches(dut):
    return dut.measuring.branches


@pytest.mark.requirement("PAR-TIMING")
def test_budgets(bench, branches):
    """Each branch, the time from fork to join and the work after it keep their budgets"""
    with bench.capture() as trace:
        bench.wait(SLOW_TURNS * branches.temperature.period)
    view = bench.measuring.view(trace)
    with bench.worst_of():
        for name in BRANCHES:
            bench.check(f"the {name} branch", view.longest_run(name), "s", at_most=getattr(branches, name).budget)
        bench.check("fork to join", view.longest_fork_to_join(), "s", at_most=branches.fork_to_join)
        bench.check("the work after the join", view.longest_run("after_join"), "s", at_most=branches.after_join)


@pytest.mark.requirement("PAR-TIMING")
def test_join_waits_for_every_branch(bench, branches):
    """All three branches fork together, and the join comes only once they have ended"""
    with bench.capture() as trace:
        bench.wait(SLOW_TURNS * branches.temperature.period)
    view = bench.measuring.view(trace)
    forks = [fork for fork in view.forks() if fork.join]
    bench.check("forks of all three branches", sum(len(fork.runs) == len(BRANCHES) for fork in forks), at_least=1)
    early = [
        fork for fork in forks for run in fork.runs.values() if not run.end or view.between(run.end, fork.join).high < 0
    ]
    bench.check("branches that a join did not wait for", len(early), at_most=0)


@pytest.mark.requirement("MON-RATE")
@pytest.mark.parametrize("name", BRANCHES)
def test_branch_rate(bench, branches, name):
    """The {name} branch runs at its rate"""
    period = getattr(branches, name).period
    with bench.capture() as trace:
        bench.wait(SLOW_TURNS * branches.temperature.period)
    trace.line(f"{name}_branch").has_period(period, tolerance=period * branches.period_tolerance)


@pytest.mark.requirement("MON-RATE")
@pytest.mark.parametrize("name", BRANCHES)
def test_readings_are_renewed(bench, dut, branches, name):
    """The published {name} of a steady ramp changes as often as its branch runs"""
    period = getattr(branches, name).period
    if name == "current":
        source, role, turns = bench.measuring.load, "current", 60
        start, end = dut.measuring.analysis.noise.current, dut.measuring.analysis.total_current
    elif name == "voltage":
        source, role, turns = bench.cells[1], "highest_cell", 30
        start = source.level.high + dut.measuring.analysis.noise.voltage
        end = start + 2 * turns * dut.limits.cell_accuracy
    else:
        source, role, turns = bench.sensors[1], "highest_temperature", 15
        start = source.level.high + dut.measuring.records.temperature_accuracy
        end = start + dut.measuring.analysis.noise.temperature
    source.force(start)
    bench.wait(2 * period)
    with bench.capture() as trace:
        source.ramp(start, end, duration=turns * period)
    view = bench.measuring.view(trace)
    changes = [when for (_, before), (when, value) in pairwise(trace.signal(role).samples) if value != before]
    bench.check(f"changes of the {name}", len(changes), at_least=turns // 3)
    # An instrument can be slow to leave a steady level, and until it does only noise changes the reading.
    changes = changes[len(changes) // 5 :]
    first_to_last, count = view.between(changes[0], changes[-1]), len(changes) - 1
    mean = Interval(first_to_last.low / count, first_to_last.high / count)
    bench.check(
        f"mean time between new values of the {name}", mean, "s", at_most=period * (1 + branches.period_tolerance)
    )


@pytest.mark.requirement("MON-RATE")
def test_cells_are_scanned_at_the_voltage_rate(bench, branches):
    """The SPI lines show a scan of all cells for each turn of the voltage branch"""
    with bench.capture(scans=True) as trace:
        bench.wait(SLOW_TURNS * branches.temperature.period)
    trace.scans.has_rate(branches.voltage.period, tolerance=branches.period_tolerance)
