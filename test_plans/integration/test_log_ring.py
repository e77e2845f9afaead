"""The black box outlasts wrapping and power cuts, and wears evenly. These plans push a device's old records out."""

from itertools import pairwise

import pytest

from hilbench import Interval, ms

pytestmark = pytest.mark.requirement("LOG-RING")

EVENT_BYTES = 8
ENDLESS = 1_000_000
CUTS = range(6)
CUT_STEP = 5.37 * ms
"""No multiple of a likely time to write a record, so that the cuts fall on different parts of one."""


@pytest.fixture
def log(bench):
    spec = bench.black_box.spec
    if not (spec.console.position and spec.console.dump_from and spec.console.fill):
        pytest.skip("the device's file lacks black_box.console.position, .dump_from or .fill")
    # With no switch for the power, skip now, before records are pushed out or an endless fill is left running.
    _ = bench.power
    return bench.black_box


def room(log):
    """For this many events, if the ring held nothing else."""
    return log.spec.ring.sectors * log.spec.ring.sector_bytes // EVENT_BYTES


def read(log, since=None):
    return log.events(since, over="can" if log.spec.can else "console")


def serials(events):
    return [event.number for event in events if event.type == "filler"]


def fill(bench, log, count):
    """Returns once the device has written them all, or has stopped writing."""
    before = start = log.mark().position
    log.fill(count)
    while before < start + count:
        bench.wait(2 * log.spec.write_time)
        now = log.mark().position
        if now == before:
            return
        before = now


def check_sound(bench, log, events):
    """The fillers of one run follow each other in number and in time, and no event is of an unknown type."""
    fillers = [event for event in events if event.type == "filler"]
    breaks = sum(
        b.number != a.number + 1 or not 0 <= b.tick_ms - a.tick_ms <= longest_pause_ms(log)
        for a, b in pairwise(fillers)
    )
    unknown = sum(event.type not in log.spec.types for event in events)
    bench.check("lost or damaged records", breaks + unknown, at_most=0)


def longest_pause_ms(log):
    return log.spec.write_time / ms


def check_wrapped(bench, log, count):
    events = read(log)
    kept = serials(events)
    bench.check("records in the full ring", len(kept), at_least=(1 - log.spec.ring.overhead) * room(log))
    bench.check("newest records that are lost", abs(count - 1 - kept[-1]), at_most=0)
    check_sound(bench, log, events)


def check_wear(bench, log, before, laps):
    """The first lap of a new device needs no erasing."""
    after = log.erase_counts()
    added = [new - old for old, new in zip(before, after, strict=True)]
    bench.check("erases of the busiest sector", max(added), at_least=laps)
    bench.check("erases of the idlest sector", min(added), at_least=laps - 1)
    bench.check("spread of the erase counts", max(after) - min(after), at_most=log.spec.ring.wear_spread)


def cut_power_while_writing(bench, log, cuts):
    """Each cut must spare all that is older than the time to write, and leave a log that goes on."""
    hits = 0
    for cut in cuts:
        mark = log.mark()
        log.fill(ENDLESS)
        bench.wait(CUT_STEP * (cut + 1))
        promised = log.mark().position - mark.position
        bench.wait(log.spec.write_time)
        still_writing = log.mark().position > mark.position + promised
        bench.power.cycle()
        bench.wait_for_recovery()
        events = read(log, mark)
        kept, types = serials(events), [event.type for event in events]
        bench.check("boots after a cut", types.count("boot"), at_least=1, at_most=1)
        # A snapshot takes a number too.
        written = types.index("boot") + len(log.snapshots(mark))
        bench.check("records lost in a cut", max(0, promised - written, *kept[:1]), at_most=0)
        check_sound(bench, log, events)
        hits += still_writing and len(kept) < ENDLESS
    bench.check("cuts that came while the device wrote", Interval(hits, len(cuts)), at_least=len(cuts))


def test_wrapping(bench, log):
    """A ring that has wrapped holds the newest records, in order, also after a restart; its sectors wear evenly"""
    before, count = log.erase_counts(), room(log)
    fill(bench, log, count)
    bench.power.cycle()
    bench.wait_for_recovery()
    check_wrapped(bench, log, count)
    check_wear(bench, log, before, laps=1)


def test_power_cuts(bench, log):
    """A power cut in mid-write loses no older record and leaves no damaged one"""
    mark = log.mark()
    fill(bench, log, log.spec.ring.sector_bytes // EVENT_BYTES)
    older = read(log, mark)
    cut_power_while_writing(bench, log, CUTS[:1])
    kept = read(log, mark)[: len(older)]
    bench.check(
        "older records that changed", len(older) - sum(a == b for a, b in zip(older, kept, strict=False)), at_most=0
    )
    cut_power_while_writing(bench, log, CUTS[1:])


@pytest.mark.long
def test_laps_and_cuts_when_full(bench, log):
    """Through several laps, and power cuts in a full ring, every sector is worn alike and no record is damaged"""
    before, count = log.erase_counts(), 2 * room(log)
    fill(bench, log, count)
    check_wrapped(bench, log, count)
    cut_power_while_writing(bench, log, CUTS)
    fill(bench, log, count)
    check_wrapped(bench, log, count)
    check_wear(bench, log, before, laps=4)
