import math

import pytest

from hilbench.bench.swarm.swarm import shares_of
from hilbench.config.device import load_device
from hilbench.core.clock import NS_PER_MS
from hilbench.core.interval import Interval
from hilbench.reference.shares import Condition, ShareEnvelope, Standing, fair_shares, weight

SPEC = load_device("ek-bat-25").sharing
EXAMPLE = [Condition(0.75, 0.98, 35), Condition(0.72, 0.95, 42)]
DEMAND_W = 100_000


def test_the_rule_gives_the_example():
    assert [round(100 * share, 1) for share in fair_shares(SPEC, EXAMPLE, charging=False)] == [52.8, 47.2]


@pytest.mark.parametrize(("celsius", "factor"), [(-30, 1), (40, 1), (45, 0.9), (50, 0.8), (55, 0.6), (70, 0), (90, 0)])
def test_heat_factor(celsius, factor):
    assert weight(SPEC, Condition(1, 1, celsius), charging=False) == pytest.approx(factor)


def test_the_emptier_pack_is_charged_harder():
    assert fair_shares(SPEC, [Condition(0.75, 1, 25), Condition(0.25, 1, 25)], charging=True) == [0.25, 0.75]


def findings(share, *, quiet_ms=0, granted_ms=None, demanded_ms=10_000, limit_w=1e6, **second):
    """The first pack takes `share` after 10 s, when the second has been quiet for a while."""
    envelope = ShareEnvelope(SPEC)
    for ms in range(0, 10_001, 100):
        envelope.demand(0, ms * NS_PER_MS, DEMAND_W if ms >= 10_000 - demanded_ms else 1)
        envelope.report(0, ms * NS_PER_MS, Standing(EXAMPLE[0], (True, True), (limit_w, limit_w)))
        if ms <= 10_000 - quiet_ms:
            envelope.report(1, ms * NS_PER_MS, Standing(EXAMPLE[1], (True, True), (1e6, 1e6))._replace(**second))
        if ms == granted_ms:
            envelope.grant(1, ms * NS_PER_MS, 0)
    envelope.grant(0, 10_000 * NS_PER_MS, share * DEMAND_W)
    return envelope.divergences()


@pytest.mark.parametrize(
    ("case", "right", "wrong"),
    [
        ({}, (0.519, 0.538), (0.517, 0.539, -0.528, math.nan)),
        ({"quiet_ms": 1000}, (0.528,), (1.0,)),
        ({"quiet_ms": 1200, "granted_ms": 8800}, (0.528,), (1.0,)),
        ({"quiet_ms": 1200, "granted_ms": 8400}, (0.528, 1.0), (0.5,)),
        ({"quiet_ms": 2000}, (0.528, 1.0), (0.5, 1.02)),
        ({"quiet_ms": 3100}, (1.0,), (0.528,)),
        ({"connected": (False, True)}, (1.0,), (0.528,)),
        ({"may_withdraw": True}, (0.528, 1.0), (0.5,)),
        ({"limit_w": 30_000}, (0.3,), (0.28, 0.55)),
        ({"demanded_ms": 1000}, (0.0,), ()),
    ],
)
def test_envelope(case, right, wrong):
    assert not any(findings(share, **case) for share in right)
    for share in wrong:
        (check,) = findings(share, **case)
        assert (check.requirement, check.verdict) == ("SWARM-SHARE", "fail")


@pytest.mark.parametrize("sign", [1, -1])
def test_measured_shares_keep_the_instruments_doubt(sign):
    first, second = shares_of([Interval.around(sign * 60, 1), Interval.around(sign * 40, 1)])
    assert (first, second) == (Interval(0.59, 0.61), Interval(0.39, 0.41))


@pytest.mark.parametrize("currents", [(0, 0), (100, -10), (math.nan, 1)])
def test_no_share_is_known_without_a_common_current(currents):
    assert shares_of([Interval.around(each, 0.3) for each in currents]) == [Interval(-math.inf, math.inf)] * 2
