"""What the chips read, against what the cell simulators give."""

from statistics import fmean

from hilbench import Interval

LEVELS_A_CELL = 3
READINGS_A_LEVEL = 4


def test_cell_accuracy(bench, dut):
    """Every cell is read accurately, and on its own channel, across the safe range"""
    most, cells = dut.limits.cell_accuracy, bench.inputs(dut.protection("overvoltage"))
    errors = {cell.number: [] for cell in cells}
    with bench.chips() as chips:
        for levels in staircases(cells, dut):
            for cell, level in zip(cells, levels, strict=True):
                cell.force(level)
            scans = [chips.cell_voltages() for _ in range(READINGS_A_LEVEL)]
            for cell in cells:
                errors[cell.number].append(distance(fmean(scan[cell.number - 1] for scan in scans), cell.level))
        for cell in cells:
            cell.release()
    with bench.worst_of():
        for chip, numbers in enumerate(dut.chips, 1):
            found = [(error, number) for number in numbers for error in errors.get(number, ())]
            if found:
                error, number = max(found, key=lambda each: (each[0].low > most, each[0].high))
                bench.check(f"error of cell {number}, the worst on chip {chip}", error, "V", at_most=most)


def staircases(cells, dut):
    """No two cells are at one level, so crossed wires show. Each cell gets a low, a middle and a high level."""
    low = cells[0].just_past(dut.protection("undervoltage").safe, 1)
    high = cells[0].just_past(dut.protection("overvoltage").safe, -1)
    count = max(len(cells), LEVELS_A_CELL)
    steps = [low + (high - low) * step / (count - 1) for step in range(count)]
    # Neighbours, the likeliest to be crossed, are half the range apart.
    places = [index // 2 + index % 2 * ((count + 1) // 2) for index in range(len(cells))]
    for turn in range(LEVELS_A_CELL):
        yield [steps[(place + turn * count // LEVELS_A_CELL) % count] for place in places]


def distance(reading, level):
    """How far the reading can be from a true voltage that lies somewhere in `level`."""
    ends = (reading - level.high, reading - level.low)
    return Interval(max(ends[0], -ends[1], 0.0), max(map(abs, ends)))
