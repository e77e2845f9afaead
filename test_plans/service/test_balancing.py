"""Which cells are balanced, and with what current. The reference judges the published set throughout as well."""

import pytest

threshold = pytest.mark.requirement("BAL-THRESHOLD")
limit = pytest.mark.requirement("BAL-LIMIT")


@pytest.fixture
def limits(bench):
    return bench.balancing.limits


@pytest.fixture
def floor(bench):
    return bench.balancing.floor()


@pytest.fixture
def high(dut, limits, floor):
    """A voltage that must be balanced, and trips nothing."""
    return min(floor + 2 * limits.start, dut.protection("overvoltage").sure_release)


def check_set(bench, when, wanted):
    active, wanted = bench.balancing.settled().active, {cell.number for cell in wanted}
    bench.check(f"cells left alone {when}", len(wanted - active), at_most=0)
    bench.check(f"cells wrongly balanced {when}", len(active - wanted), at_most=0)


def check_current(bench, limits, cell):
    least, most = (limits.current * (1 + side * limits.current_tolerance) for side in (-1, 1))
    bench.check("balancing current", bench.balancing.current(cell), "A", at_least=least, at_most=most)


def check_no_current(bench, limits, cell):
    most = limits.current * limits.current_tolerance
    bench.check("current from a cell that is not balanced", bench.balancing.current(cell), "A", at_most=most)


@threshold
@pytest.mark.parametrize("end", ["first", "last"])
def test_start_and_stop(bench, limits, floor, end):
    """Balancing of the {end} cell starts and stops at its thresholds, and keeps its state between them"""
    cells = list(bench.cells)
    if len(cells) < 2:
        pytest.skip("this takes two cells that can be forced")
    cell, lowest = (cells[0], cells[-1]) if end == "first" else (cells[-1], cells[0])
    lowest.force(floor)
    for when, level, side, wanted in (
        ("just short of the start", limits.start, -1, []),
        ("just past the start", limits.start, 1, [cell]),
        ("just short of the stop", limits.stop, 1, [cell]),
        ("just past the stop", limits.stop, -1, []),
        ("back just short of the start", limits.start, -1, []),
    ):
        cell.force(cell.just_past(lowest.just_past(floor, side) + level + side * limits.tolerance, side))
        check_set(bench, when, wanted)


@threshold
def test_current_of_every_cell(bench, limits, floor, high):
    """Every cell's switch draws the rated current while the cell is published as balancing, and none afterwards"""
    cells = bench.points(list(bench.cells))
    rounds = -(-len(cells) // limits.most_cells)
    # Each round is spread over the string, so that a neighbour's switch cannot stand in for a cell's own.
    groups = [cells[first::rounds] for first in range(rounds)]
    with bench.worst_of():
        for before, group in zip([[], *groups], [*groups, []], strict=True):
            for cell in before:
                cell.force(floor + limits.tolerance)
            for cell in group:
                cell.force(high)
            check_set(bench, "when raised in turn", group)
            for cell in group:
                check_current(bench, limits, cell)
            for cell in before:
                check_no_current(bench, limits, cell)
                cell.release()


@threshold
def test_current_lasts(bench, limits, high):
    """The current goes on for longer than a chip balances by itself"""
    cell = next(iter(bench.cells))
    cell.force(high)
    check_set(bench, "when raised", [cell])
    with bench.worst_of():
        for _ in range(round(limits.sustain / limits.reaction)):
            bench.wait(limits.reaction)
            check_current(bench, limits, cell)


@limit
def test_most_cells(bench, limits, floor, high):
    """No more cells than the limit are balanced at once, over all the chips, and the rest get their turn"""
    cells, count = list(bench.cells), limits.most_cells + max(1, limits.most_cells // 2)
    if len(cells) < count:
        pytest.skip(f"this takes {count} cells that can be forced")
    raised = cells[:: len(cells) // count][:count]
    for cell in raised:
        cell.force(high)
    active = bench.balancing.settled().active
    bench.check("cells published as balancing", len(active), at_least=1, at_most=limits.most_cells)
    waiting = [cell for cell in raised if cell.number not in active]
    with bench.worst_of():
        for cell in waiting:
            check_no_current(bench, limits, cell)
    for cell in raised:
        if cell.number in active:
            cell.force(floor + limits.tolerance)
    check_set(bench, "once there was room", waiting)


@limit
def test_none_while_hot(bench, limits, high):
    """Balancing stops while any sensor is past the thermal limit, and goes on when it is back"""
    cell = next(iter(bench.cells))
    cell.force(high)
    with bench.worst_of():
        for sensor in bench.points(list(bench.sensors)):
            cool = sensor.just_past(limits.hottest - limits.hottest_tolerance, -1)
            sensor.force(cool)
            check_set(bench, "just below the thermal limit", [cell])
            sensor.force(sensor.just_past(limits.hottest, 1))
            check_set(bench, "above the thermal limit", [])
            check_no_current(bench, limits, cell)
            sensor.release()
    check_set(bench, "after cooling down", [cell])
