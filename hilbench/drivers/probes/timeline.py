"""What causality says about where the bench's clock lies on a probe's timeline."""

import math
from fractions import Fraction

from hilbench.core.clock import NS_PER_S
from hilbench.core.errors import UsageError
from hilbench.core.interval import Span


class SampleGrid:
    """The times of evenly spaced samples, rounded outwards, with no error that adds up."""

    def __init__(self, sample_rate_hz: float) -> None:
        if not 0 < sample_rate_hz <= NS_PER_S:
            raise UsageError(f"a probe cannot sample at {sample_rate_hz} Hz; give a rate above 0 and up to 1 GHz.")
        self._ns, self._samples = (NS_PER_S / Fraction(sample_rate_hz)).as_integer_ratio()

    def floor_ns(self, sample: int) -> int:
        return sample * self._ns // self._samples

    def ceil_ns(self, sample: int) -> int:
        return -(-sample * self._ns // self._samples)

    def last_sample_by(self, time_ns: int) -> int:
        return time_ns * self._samples // self._ns


class ClockLink:
    """Bounds on the timeline at any reading of the bench's clock. Each widens by `drift` with its age.

    It starts from one fact: the timeline had not passed 0 at `opened_ns`.
    """

    def __init__(self, opened_ns: int, drift: float) -> None:
        self._drift = drift
        self._upper = (opened_ns, 0)
        self._lower: tuple[int, int] | None = None

    def had_reached(self, bench_ns: int, timeline_ns: int) -> None:
        if self._lower is None or timeline_ns > self.earliest_ns(bench_ns):
            self._lower = (bench_ns, timeline_ns)

    def had_not_passed(self, bench_ns: int, timeline_ns: int) -> None:
        if timeline_ns < self.latest_ns(bench_ns):
            self._upper = (bench_ns, timeline_ns)

    def earliest_ns(self, bench_ns: int) -> int:
        if self._lower is None:
            raise UsageError("the probe has no timeline yet; start it first.")
        known_ns, timeline_ns = self._lower
        age_ns = bench_ns - known_ns
        return timeline_ns + age_ns - math.ceil(abs(age_ns) * self._drift)

    def latest_ns(self, bench_ns: int) -> int:
        known_ns, timeline_ns = self._upper
        age_ns = bench_ns - known_ns
        return timeline_ns + age_ns + math.ceil(abs(age_ns) * self._drift)

    def span(self, bench_ns: int) -> Span:
        return Span(self.earliest_ns(bench_ns), self.latest_ns(bench_ns))
