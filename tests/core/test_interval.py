import random
import re
from math import inf, nan

import pytest

from hilbench.core.interval import Interval, Span, Verdict, gravest, judge
from hilbench.core.units import parse_quantity

PASS, FAIL, INCONCLUSIVE = Verdict.PASS, Verdict.FAIL, Verdict.INCONCLUSIVE


@pytest.mark.parametrize(
    ("low", "high", "limit", "verdict"),
    [
        (8, 10, 10, PASS),
        (-inf, 10, 10, PASS),
        (10, 11, 10, INCONCLUSIVE),
        (10.001, 11, 10, FAIL),
        (11, inf, 10, FAIL),
        (9, inf, 10, INCONCLUSIVE),
        (-inf, inf, 10, INCONCLUSIVE),
        (-inf, -inf, 10, INCONCLUSIVE),
        (nan, 1, 10, INCONCLUSIVE),
        (1, nan, 10, INCONCLUSIVE),
        (1, 2, nan, INCONCLUSIVE),
        (1, 2, inf, INCONCLUSIVE),
    ],
)
def test_verdict_in_both_directions(low, high, limit, verdict):
    assert judge(Interval(low, high), "<=", limit) is verdict
    assert judge(Interval(-high, -low), ">=", -limit) is verdict


def test_interval_cannot_run_backwards():
    with pytest.raises(ValueError, match="cannot run from"):
        Interval.around(1, -0.1)


def test_gravest_verdict():
    assert gravest([]) is Verdict.SKIPPED
    assert gravest([PASS, INCONCLUSIVE, Verdict.SKIPPED]) is INCONCLUSIVE
    assert gravest([INCONCLUSIVE, Verdict.ERROR]) is Verdict.ERROR
    assert gravest([FAIL, Verdict.ERROR]) is FAIL


def test_time_between_spans_takes_in_both():
    assert Span(12_000_000, 13_000_000).since(Span(0, 2_000_000)) == Interval(0.010, 0.013)


@pytest.mark.parametrize(
    ("low", "high", "unit", "text"),
    [
        (0.01239, 0.01241, "s", "12.400 ms (±0.010)"),
        (3.65 - 0.00101, 3.65 + 0.00101, "V", "3.6500 V (±0.0011)"),
        (-0.02001, 0.02, "", "0.000 (±0.021)"),
        (3, 3 + 1e-13, "V", "3.000000 V (±0.000001)"),
        (0.01, 0.01, "s", "10 ms"),
        (0.5, inf, "s", "more than 500 ms"),
        (-inf, 3, "A", "less than 3 A"),
        (-inf, inf, "s", "unknown"),
        (nan, 1, "s", "unknown"),
    ],
)
def test_description(low, high, unit, text):
    assert Interval(low, high).describe(unit) == text


def test_printed_interval_holds_the_true_one_and_little_more():
    rng = random.Random(0)
    for _ in range(2000):
        true = Interval.around(rng.uniform(-1, 1) * 10 ** rng.randint(-3, 2), 10 ** rng.uniform(-5, 1))
        value, unit, doubt = re.fullmatch(r"(\S+) (\S+) \(±(\S+)\)", true.describe("s")).groups()
        printed = Interval.around(parse_quantity(value + unit, "s"), parse_quantity(doubt + unit, "s"))
        float_noise = true.uncertainty * 1e-5
        assert printed.low - float_noise <= true.low < true.high <= printed.high + float_noise
        assert printed.uncertainty <= 1.2 * true.uncertainty
