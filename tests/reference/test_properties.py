import random

import pytest

from hilbench.core.events import Edge, FaultReport, Forced
from tests.reference.ideal import EITHER_WAY, LEVELS, MS, Device, at, blurred, random_life, right_latches
from tests.reference.script import BOTH, FAULTS, Script

SEEDS = range(40)
ALL_LEVELS = {quantity: LEVELS[quantity] + EITHER_WAY[quantity] for quantity in LEVELS}


def judged(events, end_ms):
    return Script(faults=FAULTS).tell(*events).found(end_ms / 1000)


def life(seed, levels=LEVELS, spoil=lambda latches: None):
    rng = random.Random(seed)
    latches = right_latches(rng)
    spoil(latches)
    changes, end_ms = random_life(rng, levels)
    return Device(latches).live(changes, end_ms), end_ms


@pytest.mark.parametrize("blur_ns", [0, 10_000, 5 * MS, 80 * MS])
def test_right_device_never_diverges_however_poorly_it_is_seen(blur_ns):
    for seed in [*SEEDS, 101, 153]:  # in the last two, a whole episode fits inside one edge's span
        events, end_ms = life(seed, ALL_LEVELS)
        rng = random.Random(seed)
        assert judged([blurred(event, rng, blur_ns) for event in events], end_ms) == {}, f"seed {seed}"


def every(**settings):
    def spoil(latches):
        for latch in latches.values():
            vars(latch).update(settings)

    return spoil


def falls(events):
    return [event for event in events if isinstance(event, Edge) and event.line in BOTH and not event.level]


def test_late_device_is_caught_in_every_life_in_which_it_trips():
    caught = 0
    for seed in SEEDS:
        events, end_ms = life(seed, spoil=every(delay_ms=11))
        stimuli = {event.when.latest_ns for event in events if isinstance(event, Forced)}
        if any(fall.when.latest_ns - 11 * MS in stimuli for fall in falls(events)):
            assert "PROT-TIME" in judged(events, end_ms).values(), f"seed {seed}"
            caught += 1
    assert caught > len(SEEDS) * 0.9


def test_device_that_never_recovers_is_caught_in_every_life_in_which_it_trips():
    lives = [life(seed, spoil=every(hold_ms=10**9)) for seed in SEEDS]
    verdicts = [set(judged(events, end_ms).values()) for events, end_ms in lives if falls(events)]
    assert len(verdicts) > len(SEEDS) * 0.9
    assert all("PROT-RECOVER" in requirements for requirements in verdicts)


def test_silent_device_is_caught_in_every_life_in_which_it_trips():
    lives = [life(seed) for seed in SEEDS]
    for events, end_ms in [(events, end_ms) for events, end_ms in lives if falls(events)]:
        unreported = [event for event in events if not isinstance(event, FaultReport)]
        assert set(judged(unreported, end_ms).values()) == {"PROT-WARN"}


def test_one_glitch_after_any_life_is_caught():
    for seed in SEEDS:
        events, end_ms = life(seed, ALL_LEVELS)
        line = BOTH[seed % 2]
        events += [Edge(at(end_ms), line, False), Edge(at(end_ms + 1), line, True)]
        assert set(judged(events, end_ms + 2).values()) == {"PROT-NOTRIP"}, f"seed {seed}"


def test_findings_do_not_depend_on_how_often_the_reference_is_advanced():
    for seed in SEEDS[:10]:
        events, end_ms = life(seed, spoil=every(delay_ms=12, hold_ms=11_000))
        polled = Script(faults=FAULTS)
        for event in sorted(events, key=lambda event: event.when):
            polled.reference.advance(event.when.earliest_ns - 1)
            polled.tell(event)
        expected = Script(faults=FAULTS).tell(*events).checks(end_ms / 1000)
        assert expected
        assert polled.checks(end_ms / 1000) == expected
