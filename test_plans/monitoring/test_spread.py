"""A wide spread between the cells is flagged for balancing, and a narrow one is not."""

import pytest

pytestmark = pytest.mark.requirement("MON-DELTA")

FLAG = "needs_balancing"


@pytest.mark.parametrize(("side", "outward"), [("high", 1), ("low", -1)], ids=["high", "low"])
def test_spread(side, outward, bench, dut, cell):
    """The flag follows the spread, with cell {cell} at its {side} end

    Two cells enclose all the others, so those two alone make the spread.
    """
    spread, moved = bench.monitoring.spread, bench.cells[cell]
    others = [each for each in bench.inputs(dut.protection("overvoltage")) if each is not moved]
    if not others:
        pytest.skip("this bench can force only one cell")
    fixed, narrow = others[(cell + len(others) // 2) % len(others)], spread.limit - spread.tolerance
    bench.wait(dut.monitoring.periods.status + dut.monitoring.lag)
    lowest, highest = bench.read("lowest_cell"), bench.read("highest_cell")
    if lowest is None or highest is None or highest - lowest + 4 * dut.limits.cell_accuracy > narrow:
        pytest.skip("the cells at rest are too far apart to lie between two others")
    fixed.force((lowest + highest - outward * narrow) / 2)
    ends = sorted((fixed.level.low, fixed.level.high), key=lambda level: outward * level)
    just_inside = moved.just_past(ends[0] + outward * narrow, -outward)
    just_beyond = moved.just_past(ends[1] + outward * spread.limit, outward)

    moved.force(just_inside)
    with bench.capture() as trace:
        bench.wait(2 * spread.within)
    trace.signal(FLAG).stays_between(0, 0)
    for level, flagged in ((just_beyond, 1), (just_inside, 0)):
        with bench.capture() as trace:
            step = moved.force(level)
            bench.wait(2 * spread.within)
        trace.signal(FLAG).settles(flagged, tolerance=0, after=step).within(spread.within)
