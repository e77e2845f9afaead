"""The black box can be read over the console and over CAN, and both tell the same."""

from itertools import zip_longest

import pytest

pytestmark = pytest.mark.requirement("LOG-DUMP")

FILLERS = 600
"""More than a sector, and more than one answer over CAN."""


def differences(one, other):
    return sum(a != b for a, b in zip_longest(one, other))


def test_events_agree(bench, dut):
    """Both dumps give the same events, from a mark and from the start, with a fault that the bench caused"""
    log, protection = bench.black_box, dut.protection("overvoltage")
    cell, mark = bench.inputs(protection)[-1], log.mark()
    cell.force(2 * protection.limit - protection.safe)
    bench.wait(log.spec.settling)
    cell.release()
    bench.wait_for_recovery()
    if log.spec.console.fill:
        log.fill(FILLERS)
    bench.wait(log.spec.settling)
    log.has_fault("overvoltage", since=mark, number=cell.number)
    recent = log.events(mark)
    bench.check("events since the mark that differ", differences(recent, log.events(mark, over="can")), at_most=0)
    # The console is slow, and a snapshot that comes meanwhile can push the oldest sector out.
    before, whole, after = log.events(over="can"), log.events(), log.events(over="can")
    bench.check("events that differ", min(differences(whole, before), differences(whole, after)), at_most=0)
    bench.check("recent events that the whole dump lacks", len(set(recent) - set(whole)), at_most=0)


def test_snapshots_agree(bench):
    """Both dumps give the same snapshots, and reading leaves them in the log"""
    log = bench.black_box
    mark = log.mark()
    bench.wait(log.spec.snapshots.period + log.spec.snapshots.period_tolerance)
    over_console = log.snapshots(mark)
    bench.check("snapshots over the console", len(over_console), at_least=1)
    over_can = log.snapshots(mark, over="can")[: len(over_console)]
    bench.check("snapshots that differ", differences(over_console, over_can), at_most=0)
