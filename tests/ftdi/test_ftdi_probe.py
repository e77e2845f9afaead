import itertools

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hilbench.core.clock import NS_PER_MS, NS_PER_S, VirtualClock
from hilbench.core.errors import BenchError, UsageError
from hilbench.core.line import Line
from hilbench.drivers.probe import TriggeringProbe
from hilbench.drivers.probes.ftdi import FtdiProbe
from hilbench.emulators.ftdi import EmulatedFtdi


class Rig:
    """A device whose drive line flips `response_ns` after each rise of the trigger."""

    def __init__(self, rate_hz=50e3, response_ns=7_654_321):
        self.clock = VirtualClock()
        self.ftdi = EmulatedFtdi(self.clock)
        self.trigger, self.drive = Line(True), Line(True)
        self.response_ns = response_ns
        self.rises_ns = []
        self.ftdi.wire_pin(2, 0, self.trigger)
        self.ftdi.wire_pin(2, 3, self.drive)
        self.trigger.on_change(self.respond)
        self.probe = FtdiProbe(
            "ftdi:///2",
            self.clock,
            lines={"drive": 3},
            trigger_pin=0,
            sample_rate_hz=rate_hz,
            backend=self.ftdi.backend,
        )

    def respond(self, level):
        if level:
            self.rises_ns.append(self.clock.now_ns)
            self.clock.call_after(self.response_ns, lambda: self.drive.set(not self.drive.level))

    def start(self):
        self.probe.start()
        (self.first_edge,) = self.probe.poll()
        return self.probe


def test_the_trigger_is_low_only_from_hold_to_fire():
    rig = Rig()
    probe = rig.start()
    assert isinstance(probe, TriggeringProbe)
    assert (rig.first_edge.line, rig.first_edge.level, rig.trigger.level, rig.rises_ns) == ("drive", True, True, [])
    with pytest.raises(UsageError, match="hold it"):
        probe.fire()
    probe.hold()
    probe.poll()
    assert not rig.trigger.level
    probe.fire()
    assert rig.trigger.level
    probe.hold()
    probe.close()
    assert rig.trigger.level


@pytest.mark.parametrize("usb_delay_ns", [0, 62_000, 30 * NS_PER_MS])
@pytest.mark.parametrize(("rate_hz", "reached_hz"), [(50e3, 50e3), (5_003, 5e3), (233_333, 60e6 / 257.125)])
def test_a_response_is_known_to_a_sample_however_slow_usb_is(usb_delay_ns, rate_hz, reached_hz):
    rig = Rig(rate_hz)
    rig.ftdi.usb_delay_ns = usb_delay_ns
    probe = rig.start()
    assert probe.sample_rate_hz == pytest.approx(reached_hz, rel=1e-12)
    probe.hold()
    rose = probe.fire()
    (edge,) = probe.poll()
    response_s = edge.when.since(rose)
    assert response_s.low <= rig.response_ns / NS_PER_S <= response_s.high
    assert response_s.uncertainty == pytest.approx(1 / reached_hz, abs=2e-9)


@settings(derandomize=True, deadline=None, database=None, max_examples=15)
@given(
    pace=st.floats(1 - 190e-6, 1 + 190e-6),
    shots=st.lists(
        st.tuples(st.integers(0, 9 * NS_PER_MS), st.integers(0, 20 * NS_PER_MS), st.integers(1, 200 * NS_PER_MS)),
        min_size=2,
        max_size=3,
    ),
)
def test_the_timeline_holds_the_truth_and_never_loses_time(pace, shots):
    rig = Rig()
    rig.ftdi.set_pace(2, pace)
    probe, spans = rig.start(), []
    for rig.ftdi.usb_delay_ns, late_ns, rig.response_ns in shots:
        probe.hold()
        rig.ftdi.reply_late(2, 5 * late_ns)
        promised_ns = probe.seen_until_ns
        rose, edges = probe.fire(), []
        while not edges:
            rig.clock.sleep_ns(3 * NS_PER_MS)
            edges = probe.poll()
            assert probe.seen_until_ns >= promised_ns
            assert all(edge.when.earliest_ns >= promised_ns for edge in edges)
            promised_ns = probe.seen_until_ns
        crystal_ns = abs(pace - 1) * min(rig.response_ns, 82 * NS_PER_MS) + 1
        for span in (edges[0].when, probe.on_timeline(rig.rises_ns[-1] + rig.response_ns)):
            assert span.earliest_ns - rose.latest_ns <= rig.response_ns + crystal_ns
            assert span.latest_ns - rose.earliest_ns >= rig.response_ns - crystal_ns
        spans.append(rose)
    for (first, first_ns), (second, second_ns) in itertools.combinations(zip(spans, rig.rises_ns, strict=True), 2):
        assert second.latest_ns - first.earliest_ns >= second_ns - first_ns
        assert second.earliest_ns - first.latest_ns - probe.inserted_ns <= second_ns - first_ns


def test_between_bursts_an_edge_spans_the_gap_between_polls():
    rig = Rig()
    probe = rig.start()
    polled_ns = rig.clock.now_ns
    rig.drive.set(False)
    rig.clock.sleep_ns(20 * NS_PER_MS)
    (edge,) = probe.poll()
    assert edge.when == (polled_ns - 2 * rig.ftdi.usb_delay_ns, rig.clock.now_ns)
    assert probe.blind_ns == edge.when.latest_ns - edge.when.earliest_ns


@pytest.mark.parametrize(("pace", "complaint"), [(1.05, "faster"), (0.9, "slower")])
def test_a_sample_clock_at_another_pace_is_refused(pace, complaint):
    rig = Rig()
    rig.ftdi.set_pace(2, pace)
    with pytest.raises(BenchError, match=complaint):
        rig.start()
    assert not rig.ftdi.owners


def test_a_short_burst_is_an_error_until_the_probe_is_started_again():
    rig = Rig()
    probe = rig.start()
    probe.hold()
    rig.ftdi.reply_short(2, 1)
    with pytest.raises(BenchError, match="4095 samples came where 4096"):
        probe.fire()
    with pytest.raises(BenchError, match="lost a burst"):
        probe.poll()
    probe.start()
    assert [edge.level for edge in probe.poll()] == [False]


@pytest.mark.parametrize("stuck_level", [False, True])
def test_a_shorted_trigger_is_an_error(stuck_level):
    rig = Rig()
    probe = rig.start()
    rig.trigger.on_change(lambda level: rig.trigger.set(stuck_level))
    if not stuck_level:
        probe.hold()
    with pytest.raises(BenchError, match="does not follow"):
        probe.hold() if stuck_level else probe.fire()


@pytest.mark.parametrize(
    ("pin", "trigger_pin", "rate_hz", "complaint"),
    [(8, 0, 50e3, "no input 8"), (1, 8, 50e3, "trigger"), (1, 1, 50e3, "another pin"), (1, 0, 2e3, "5 kHz")],
)
def test_impossible_settings_are_refused(pin, trigger_pin, rate_hz, complaint):
    with pytest.raises(UsageError, match=complaint):
        FtdiProbe("ftdi:///2", VirtualClock(), lines={"drive": pin}, trigger_pin=trigger_pin, sample_rate_hz=rate_hz)
