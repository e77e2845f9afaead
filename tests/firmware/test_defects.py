"""Each defect has a symptom: something measured on the device, as it is without the defect and as it is with it."""

from functools import partial

import pytest

from hilbench.config.requirements import load_requirements
from hilbench.core.errors import UsageError
from hilbench.firmware.defects.catalogue import DEFECTS
from tests.firmware.rig import BOTH, NEITHER, NEVER, NMC, Fault, Rig

OV, UV, OT, UT = "overvoltage", "undervoltage", "overtemperature", "undertemperature"
OCC, OCD = "charge_overcurrent", "discharge_overcurrent"
BEYOND = {OV: 3.655, UV: 2.495, OT: 61, UT: -21, OCC: 201, OCD: 351}


def ms(middle, spread):
    return pytest.approx(middle / 1000, abs=spread / 1000)


PROMPT = ms(1.6, 0.6)


def response(protection, rig, channel=-1):
    rig.apply(protection, BEYOND[protection], channel)
    return rig.time_to_drop()


def responses(rig):
    times_s = []
    for protection in BEYOND:
        times_s.append(response(protection, rig))
        rig.apply(protection, None)
        rig.time_to_release()
        rig.wait(0.05)
    return times_s


def late_phases(rig):
    """Of 10 moments across the scan, the responses that miss 10 ms."""
    times_s = []
    for phase in range(10):
        rig.clock.sleep_ns((phase * 2_000_000 - rig.clock.now_ns) % 20_000_000)
        times_s.append(response(UT, rig))
        rig.apply(UT, None)
        rig.time_to_release()
    return [time_s for time_s in times_s if time_s > 0.01]


def responses_without_and_with_balancing(rig):
    first_s = response(UT, rig)
    rig.apply(UT, None)
    rig.cells.force(0, 3.4)
    rig.wait(1)
    return [first_s, response(UT, rig)]


def threshold(protection, start, step, rig):
    """The first level of a staircase at which the device reacts. Each step lasts long enough for the chips."""
    for level in (start + step * count for count in range(16)):
        rig.apply(protection, level)
        rig.wait(1.3 if protection in (OV, UV) else 0.01)
        if rig.faults if start != STOP_SEARCH_C else rig.edges:
            return round(level, 4)
    return None


STOP_SEARCH_C = 57.25
ov_threshold = partial(threshold, OV, 3.5925, 0.01)
uv_threshold = partial(threshold, UV, 2.5675, -0.01)
occ_threshold = partial(threshold, OCC, 189.5, 1)
ocd_threshold = partial(threshold, OCD, 339.5, 1)
stop_threshold = partial(threshold, OT, STOP_SEARCH_C, 0.5)
derate_threshold = partial(threshold, OT, 52.25, 0.5)
ut_threshold = partial(threshold, UT, -17.25, -0.5)


def drops_at_rest(rig):
    rig.wait(6.5)
    pulses = zip(rig.edges[::2], rig.edges[1::2], strict=True)
    return [(name, (rose_ns - fell_ns) / 1e6) for (fell_ns, name, _), (rose_ns, _, _) in pulses]


def last_two(first, second, rig):
    """Whether the last channel trips either protection, and then whether the one before it trips."""
    tripped = []
    for protection, channel in ((first, -1), (second, -1), (first, -2)):
        tripped.append(response(protection, rig, channel) != NEVER)
        rig.apply(protection, None, channel)
        rig.time_to_release()
    return tripped


def step_and_ramps(rig):
    """Whether a step trips, and then whether a ramp does for each protection."""
    tripped = [response(OV, rig) != NEVER]
    rig.apply(OV, None)
    for protection, start in ((OV, 3.6), (UV, 2.56), (OT, 58), (UT, -18)):
        rig.time_to_release()
        for count in range(51):
            rig.apply(protection, start + (BEYOND[protection] - start) * count / 50)
            rig.wait(0.01)
        tripped.append(rig.time_to_drop() != NEVER)
        rig.apply(protection, None)
    return tripped


def left_high(protection, rig):
    response(protection, rig)
    rig.wait(0.005)
    return rig.high


def release(level, rig):
    response(OV, rig)
    rig.apply(OV, level)
    return rig.time_to_release()


def reports(rig):
    for protection in (OV, UT):
        rig.apply(protection, BEYOND[protection], 4)
        rig.wait(0.05)
    return rig.faults


def warning_time(rig):
    rig.apply(OV, BEYOND[OV])
    return rig.time_to_frame("BAT_FAULT")


def current_limit_when_warm(rig):
    rig.apply(OT, 56)
    rig.wait(1.1)
    return rig.latest("BAT_LIMITS")["DischargeCurrent"] / 320


def stop_when_warm(rig):
    rig.apply(OT, 56)
    return rig.time_to_drop(62)


def chips_that_trip(rig):
    """Whether the first chip and the last one trip on their own, each both ways."""
    rig.console(b"protect off")
    tripped = []
    for cell in (0, -1):
        for volts in (3.75, 2.4):
            rig.apply(OV, volts, cell)
            tripped.append(rig.time_to_drop() != NEVER)
            rig.apply(OV, None, cell)
            rig.time_to_release()
    return tripped


RIGHT_REPORTS = [Fault(OV, 5), Fault(UT, 5)]
SYMPTOMS = {
    "late-response": (responses, [PROMPT] * 6, [ms(11.1, 0.6)] * 6),
    "late-at-one-phase": (late_phases, [], [ms(12.6, 0.6)] * 2),
    "late-while-balancing": (responses_without_and_with_balancing, [PROMPT] * 2, [PROMPT, ms(12.6, 0.6)]),
    "wrong-threshold": (ov_threshold, 3.6425, 3.6625),
    "wrong-threshold-uv": (uv_threshold, 2.5275, 2.4875),
    "wrong-threshold-occ": (occ_threshold, 198.5, 204.5),
    "wrong-threshold-ocd": (ocd_threshold, 348.5, 354.5),
    "wrong-threshold-ot": (stop_threshold, 59.75, 61.75),
    "wrong-threshold-derate": (derate_threshold, 54.75, 56.75),
    "wrong-threshold-ut": (ut_threshold, -19.75, -21.75),
    "false-trip": (uv_threshold, 2.5275, 2.5575),
    "false-trip-ov": (ov_threshold, 3.6425, 3.6025),
    "false-trip-occ": (occ_threshold, 198.5, 190.5),
    "false-trip-ocd": (ocd_threshold, 348.5, 340.5),
    "false-trip-ot": (stop_threshold, 59.75, 57.75),
    "false-trip-derate": (derate_threshold, 54.75, 52.75),
    "false-trip-ut": (ut_threshold, -19.75, -17.75),
    "spurious-drop": (drops_at_rest, [], [("discharge", 2.0)] * 2),
    "last-cell-unchecked": (partial(last_two, OV, UV), [True] * 3, [False, False, True]),
    "last-sensor-unchecked": (partial(last_two, OT, UT), [True] * 3, [False, False, True]),
    "blind-to-ramps": (step_and_ramps, [True] * 5, [True] + [False] * 4),
    "wrong-direction": (partial(left_high, OV), {"discharge"}, {"charge"}),
    "blocks-both": (partial(left_high, UV), {"charge"}, NEITHER),
    "no-hysteresis": (partial(release, 3.63), NEVER, ms(1050, 50)),
    "no-hold-time": (partial(release, 3.4), ms(1050, 50), ms(0, 30)),
    "never-recovers": (partial(release, 3.4), ms(1050, 50), NEVER),
    "wrong-cell": (reports, RIGHT_REPORTS, [Fault(OV, 4), Fault(UT, 4)]),
    "wrong-code": (reports, RIGHT_REPORTS, [Fault(UV, 5), Fault(OT, 5)]),
    "late-warning": (warning_time, ms(2, 1), ms(23, 1)),
    "no-derate": (current_limit_when_warm, 0.4, 1.0),
    "weak-derate": (current_limit_when_warm, 0.4, 0.7),
    "derate-never-stops": (stop_when_warm, ms(59_000, 5), NEVER),
    "stop-instead-of-derate": (stop_when_warm, ms(59_000, 5), PROMPT),
    "chip-comparators-off": (chips_that_trip, [True] * 4, [False] * 4),
    "last-chip-comparators-off": (chips_that_trip, [True] * 4, [True, True, False, False]),
}


@pytest.mark.parametrize("defect", DEFECTS)
def test_a_defect_changes_behaviour_as_its_description_says(defect):
    measure, healthy, defective = SYMPTOMS[defect]
    assert measure(Rig().started()) == healthy
    assert measure(Rig(defect=defect).started()) == defective
    assert healthy != defective


@pytest.mark.parametrize("defect", DEFECTS)
def test_on_the_other_image_a_defect_boots_or_is_refused(defect):
    if any(word in defect for word in ("occ", "ocd", "derate")):
        with pytest.raises(UsageError, match="lacks that protection"):
            Rig(NMC, defect)
    else:
        assert Rig(NMC, defect).started().high == BOTH


def test_defects_name_known_requirements():
    known = set(load_requirements().requirements)
    assert all(defect.requirements and set(defect.requirements) <= known for defect in DEFECTS.values())
