"""Where each protection really trips and releases."""

import pytest

from hilbench import Interval, s

RAMP_TIME = 4 * s
SEARCH_ROUNDS = 5
MOST_SEARCH_ROUNDS = 9


@pytest.mark.requirement("PROT-NOTRIP")
def test_trip_threshold(protection, bench):
    """{protection} trips on a slow ramp, between the safe range and the limit"""
    source, outward = bench.inputs(protection)[0], protection.outward
    start, end = source.just_past(protection.safe, -outward), source.just_past(protection.limit, outward)
    with bench.capture() as trace:
        ramp = source.ramp(start, end, duration=RAMP_TIME)
        bench.wait_for_trip(protection)
    threshold = trace.line(protection.outputs[0]).falls(after=ramp).threshold(lag=protection.deadline)
    with bench.worst_of():
        name = "trip threshold against the"
        check_inside(bench, protection, f"{name} limit", threshold, protection.limit, outward, protection.requirement)
        check_inside(bench, protection, f"{name} safe range", threshold, protection.safe, -outward, "PROT-NOTRIP")


@pytest.mark.requirement("PROT-RECOVER")
@pytest.mark.protections("overvoltage", "undervoltage", "derate", "overtemperature", "undertemperature")
def test_release_threshold(protection, bench, dut):
    """{protection} releases between its hysteresis and twice that"""
    source, outward, line = bench.inputs(protection)[0], protection.outward, protection.outputs[0]

    def release_time(level, timeout):
        """Trips it, goes back to `level`, and gives the time until the block lifted; None if it did not."""
        source.force(source.just_past(protection.limit, outward))
        if not bench.wait_for_trip(protection):
            bench.check("trips that never came, so that there is no release to search for", 1, at_most=0)
        with bench.capture() as trace:
            back = source.force(level)
            lifted = bench.wait_until(lambda: bench.is_high(line), timeout=timeout)
        return trace.line(line).rises(after=back).seconds().high if lifted else None

    # The search starts outside the allowed range on both sides, so that a wrong threshold is found there.
    margin = abs(protection.limit - protection.release) / 2
    inner, outer = protection.sure_release - outward * margin, protection.release + outward * margin
    usual = release_time(inner, dut.limits.recovery)
    if usual is None:
        bench.check(f"blocks that last with {source} far back inside its range", 1, at_most=0)
    patience = min(1.5 * usual + dut.limits.warning * 10, dut.limits.recovery)
    if release_time(outer, patience) is not None:
        inner, outer = outer, protection.limit
    for rounds in range(1, MOST_SEARCH_ROUNDS + 1):
        middle = (inner + outer) / 2
        inner, outer = (inner, middle) if release_time(middle, patience) is None else (middle, outer)
        doubt = source.accuracy(middle)
        threshold = Interval(min(inner, outer) - doubt, max(inner, outer) + doubt)
        undecided = any(threshold.low <= end <= threshold.high for end in (protection.release, protection.sure_release))
        if rounds >= SEARCH_ROUNDS and not undecided:
            break
    with bench.worst_of():
        name = "release threshold against"
        check_inside(bench, protection, f"{name} the hysteresis", threshold, protection.release, outward)
        check_inside(bench, protection, f"{name} twice the hysteresis", threshold, protection.sure_release, -outward)


def check_inside(bench, protection, name, threshold, bound, outward, requirement="PROT-RECOVER"):
    """Checks that `threshold` does not lie beyond `bound` in the direction `outward`."""
    side = "at_most" if outward > 0 else "at_least"
    bench.check(name, threshold, protection.unit, **{side: bound}, requirement=requirement)
