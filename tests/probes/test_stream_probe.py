import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hilbench.core.clock import NS_PER_MS, NS_PER_S, VirtualClock
from hilbench.core.errors import BenchError, UsageError
from hilbench.core.events import Edge
from hilbench.core.interval import Span
from hilbench.core.line import Line
from hilbench.drivers.probes.stream import StreamProbe
from hilbench.emulators.analyser import EmulatedAnalyser


class Rig:
    """An analyser that starts late, delivers late, runs off its stated rate and loses samples, as told."""

    def __init__(self, *, rate_hz=200e3, error=0.0, drift=0.0, startup_ns=0, bit=2, unit_bytes=1):
        self.clock = VirtualClock()
        self.clock.sleep_ns(7_001)
        self.line, self.unwatched = Line(True), Line()
        self.analyser = EmulatedAnalyser(
            self.clock, {bit: self.line, 5: self.unwatched}, rate_hz * (1 + error), unit_bytes
        )
        self.error, self.startup_ns = error, startup_ns
        self.held, self.held_back_bytes = b"", 0
        self.probe = StreamProbe(
            self.open, self.clock, lines={"drive": bit}, sample_rate_hz=rate_hz, drift=drift, unit_bytes=unit_bytes
        )

    def open(self):
        self.clock.sleep_ns(self.startup_ns)
        self.zero_ns = self.clock.now_ns
        self.stream = self.analyser.open_stream()
        return self

    def read(self):
        data = self.held + self.stream.read()
        cut = max(0, len(data) - self.held_back_bytes)
        self.held = data[cut:]
        return data[:cut]

    def close(self):
        self.stream.close()

    def true_ns(self):
        return (self.clock.now_ns - self.zero_ns) * (1 + self.error)

    def poll_after(self, delay_ns):
        self.clock.sleep_ns(delay_ns)
        return self.probe.poll()


def started(**faults):
    rig = Rig(**faults)
    rig.probe.start()
    return rig


def test_first_poll_tells_the_levels_and_an_edge_is_one_sample_wide():
    rig = started()
    assert rig.probe.poll() == [Edge(Span(0, 0), "drive", True)]
    rig.clock.sleep_ns(12_345)
    rig.line.set(False)
    rig.unwatched.set(True)
    assert rig.poll_after(NS_PER_MS) == [Edge(Span(10_000, 15_000), "drive", False)]
    assert (rig.probe.seen_until_ns, rig.probe.blind_ns) == (1_010_000, 5_000)


def test_with_no_drift_the_bench_clock_is_known_within_a_sample():
    rig = started()
    rig.poll_after(NS_PER_S + 1_234)
    earliest_ns, latest_ns = rig.probe.on_timeline(rig.clock.now_ns)
    assert rig.true_ns() - 5_000 <= earliest_ns <= rig.true_ns() == latest_ns


@settings(derandomize=True, deadline=None, database=None, max_examples=60)
@given(
    rate_hz=st.sampled_from([200e3, 333_333.0, 1e6]),
    error=st.floats(-99e-6, 99e-6),
    startup_ns=st.integers(0, NS_PER_S),
    unit_bytes=st.sampled_from([1, 2, 3]),
    steps=st.lists(st.tuples(st.integers(10_000, 50 * NS_PER_MS), st.integers(0, 999), st.booleans()), max_size=12),
)
def test_every_span_holds_the_truth(rate_hz, error, startup_ns, unit_bytes, steps):
    rig = started(
        rate_hz=rate_hz, error=error, drift=100e-6, startup_ns=startup_ns, unit_bytes=unit_bytes, bit=8 * unit_bytes - 1
    )
    rig.probe.poll()
    moments, edges = [], []
    for delay_ns, rig.held_back_bytes, tell in steps:
        moments.append((rig.clock.now_ns, rig.true_ns()))
        rig.line.set(not rig.line.level)
        promised_ns = rig.probe.seen_until_ns
        for edge in rig.poll_after(delay_ns):
            assert edge.when.earliest_ns >= promised_ns
            if tell:
                rig.probe.note_cause(moments[len(edges)][0], edge.when)
            edges.append(edge)
        for bench_ns, true_ns in moments:
            span = rig.probe.on_timeline(bench_ns)
            assert span.earliest_ns <= true_ns <= span.latest_ns
    rig.held_back_bytes = 0
    edges += rig.probe.poll()
    for edge, (_, true_ns) in zip(edges, moments, strict=True):
        assert edge.when.earliest_ns <= true_ns <= edge.when.latest_ns <= edge.when.earliest_ns + 1e9 / rate_hz + 2


def test_a_known_cause_takes_the_start_up_time_out_of_the_bounds():
    rig = started(startup_ns=NS_PER_S)
    rig.poll_after(NS_PER_MS)
    began_ns = rig.clock.now_ns
    assert rig.probe.on_timeline(began_ns) == Span(NS_PER_MS, NS_PER_S + NS_PER_MS)
    rig.line.set(False)
    (edge,) = rig.poll_after(NS_PER_MS)
    rig.probe.note_cause(began_ns, edge.when)
    assert rig.probe.on_timeline(began_ns) == Span(NS_PER_MS, NS_PER_MS + 5_000)


def test_lost_samples_are_an_error_that_stays():
    rig = started()
    rig.poll_after(NS_PER_MS)
    rig.clock.sleep_ns(NS_PER_MS)
    rig.stream.read()
    began_ns = rig.clock.now_ns
    rig.line.set(False)
    (edge,) = rig.poll_after(NS_PER_MS)
    with pytest.raises(BenchError, match="samples were lost"):
        rig.probe.note_cause(began_ns, edge.when)
    with pytest.raises(BenchError, match="samples were lost"):
        rig.probe.poll()


@pytest.mark.parametrize(("error", "complaint"), [(0.01, "disagrees"), (-0.5, "behind")])
def test_another_rate_than_stated_is_an_error(error, complaint):
    rig = started(error=error, drift=100e-6)
    with pytest.raises(BenchError, match=complaint):
        rig.poll_after(5 * NS_PER_S)


def test_samples_that_stop_are_an_error_after_two_seconds():
    rig = started()
    rig.held_back_bytes = 10**9
    rig.poll_after(1_990 * NS_PER_MS)
    with pytest.raises(BenchError, match="has stopped"):
        rig.poll_after(20 * NS_PER_MS)


def test_an_analyser_that_never_starts_is_closed():
    rig = Rig(rate_hz=100)
    rig.held_back_bytes = 10**9
    with pytest.raises(BenchError, match="no samples"):
        rig.probe.start()
    assert not rig.analyser.streams


def test_a_line_beyond_the_sample_is_refused():
    with pytest.raises(UsageError, match="give 0 to 7"):
        StreamProbe(Rig().open, VirtualClock(), lines={"drive": 8}, sample_rate_hz=1e6, drift=0)


def test_a_client_gets_every_sample_until_it_leaves():
    clock, line, sent = VirtualClock(), Line(), []
    connection = EmulatedAnalyser(clock, {9: line}, 1e3, unit_bytes=2).connect(sent.append)
    clock.call_at(2_500_000, lambda: line.set(True))
    clock.sleep_ns(5 * NS_PER_MS)
    connection.close()
    clock.sleep_ns(5 * NS_PER_MS)
    assert sent == [b"\0\0" * 3, b"\0\2" * 2]
