"""Where each chip's over- and undervoltage comparators really switch, with the settings that the firmware gave it."""

import math

import pytest

from hilbench import Interval, ms, mV

# Facts of the BQ76952, not limits.
THRESHOLD_STEP = 50.6 * mV
LONGEST_DELAY = 2047
"""6.8 s. Until then a detection is only an alert, which ends with its cause."""
DETECTION_TIME = 20 * ms
"""Six of the comparator's rounds."""
SETTING_PREFIX = {"overvoltage": "cov", "undervoltage": "cuv"}

SEARCH_ROUNDS = 9


@pytest.mark.parametrize("fault", SETTING_PREFIX)
def test_comparator_threshold(fault, bench, dut):
    """Each comparator switches between the safe range and the second layer's limit, on the step that it is set to"""
    protection, prefix = dut.protection(f"second_layer_{fault}"), SETTING_PREFIX[fault]
    last_cells = {
        chip: cell for cell in bench.inputs(protection) for chip, own in enumerate(dut.chips) if cell.number in own
    }
    beyond, within = ("at_most", "at_least")[:: protection.outward]
    with bench.chips() as chips, bench.worst_of():
        settings = chips.read_settings([f"{prefix}_threshold"])
        refused = chips.configure({f"{prefix}_delay": LONGEST_DELAY}).count(False)
        bench.check("chips that refused a longer delay", refused, at_most=0)
        for chip, cell in bench.points(list(last_cells.items())):
            found = search(bench, protection, cell, lambda chip=chip: chips.detects(fault)[chip])
            name, nominal = f"chip {chip + 1}'s threshold", settings[chip][f"{prefix}_threshold"] * THRESHOLD_STEP
            bench.check(f"{name} against the limit", found, "V", **{beyond: protection.limit})
            bench.check(f"{name} against the safe range", found, "V", **{within: protection.safe})
            half = THRESHOLD_STEP / 2
            bench.check(f"{name} against its setting", found, "V", at_least=nominal - half, at_most=nominal + half)


def search(bench, protection, cell, is_detected):
    """Halves a range that reaches a step past what is allowed. An end that was not found is infinite."""
    outward = protection.outward
    inner, outer = protection.safe - outward * THRESHOLD_STEP, protection.limit + outward * THRESHOLD_STEP
    rest = inner

    def switches_at(level):
        cell.force(level)
        bench.wait(DETECTION_TIME)
        detected = is_detected()
        cell.force(rest)
        bench.wait(DETECTION_TIME)
        return detected

    if switches_at(inner):
        inner, outer = -outward * math.inf, inner
    elif not switches_at(outer):
        inner, outer = outer, outward * math.inf
    else:
        for _ in range(SEARCH_ROUNDS):
            middle = (inner + outer) / 2
            inner, outer = (inner, middle) if switches_at(middle) else (middle, outer)
    cell.release()
    doubt = cell.accuracy(max(rest, protection.limit + THRESHOLD_STEP))
    return Interval(min(inner, outer) - doubt, max(inner, outer) + doubt)
