"""The time from a stimulus to the device's answer, waiting to be compared with a limit."""

import math

from hilbench.bench.inputs import Stimulus
from hilbench.bench.trace.plot import timing_plot
from hilbench.bench.trace.record import Record
from hilbench.core.interval import Interval, Relation, Span, Verdict, judge
from hilbench.core.journal import Check
from hilbench.core.units import format_quantity

_UNKNOWN = Interval(-math.inf, math.inf)


def _in_words(time_s: Interval) -> str:
    if time_s.high < 0:
        return f"{Interval(-time_s.high, -time_s.low).describe('s')} before"
    return f"{time_s.describe('s')} after" if time_s.low >= 0 else f"at most {format_quantity(time_s.high, 's')} after"


class Response:
    """`event` reads like "charging stopped". `when` is None if it never came; `doubt` says why nothing can be told."""

    def __init__(
        self, record: Record, stimulus: Stimulus, event: str, lane: str, when: Span | None, doubt: str | None = None
    ) -> None:
        self._record = record
        self._stimulus = stimulus
        self._event = event
        self._lane = lane
        self._when = when
        self._doubt = doubt if stimulus._changed else "the bench changed nothing"
        record.checker.unjudged[self] = f"when {event}"

    def within(self, limit: float, *, requirement: str | None = None) -> "Response":
        """Check that it came no later than `limit` seconds after the stimulus."""
        __tracebackhide__ = True
        return self._judge(self._event, "<=", limit, "the limit is", requirement)

    def not_before(self, limit: float, *, requirement: str | None = None) -> "Response":
        """Check that it came, and no sooner than `limit` seconds after the stimulus."""
        __tracebackhide__ = True
        return self._judge(f"{self._event}, not too soon", ">=", limit, "it may not come before", requirement)

    def seconds(self) -> Interval:
        """The time itself, for a plan that reports it without judging it. Open-ended if it never came."""
        self._record.checker.unjudged.pop(self, None)
        if self._doubt:
            return _UNKNOWN
        if self._when is None:
            return Interval(self._record.between(self._stimulus._when, self._record.end).low, math.inf)
        return self._record.between(self._stimulus._when, self._when)

    def threshold(self, *, lag: float) -> Interval:
        """The level at which a ramp set it off, for a device that takes up to `lag` seconds to answer."""
        record, stimulus = self._record, self._stimulus
        record.checker.unjudged.pop(self, None)
        lag_ns = record.checker.duration_ns(lag, "A lag")
        if not stimulus._steps:
            raise record.checker.misuse(f'threshold() needs a ramp, and "{stimulus.description}" is a step.')
        (_, first), (ended, last) = stimulus._steps[0], stimulus._steps[-1]
        sign = 1 if last.middle > first.middle else -1
        if self._doubt or first == last:
            return _UNKNOWN
        later = [when for when, _ in record.levels(stimulus._quantity, stimulus._channel) if when > ended]
        left_ns, came = later[0].earliest_ns if later else record.end_ns, self._when
        # Once the ramp's last level has been left, or has lasted for the lag, something else may have set it off.
        if came and (came.earliest_ns > ended.latest_ns + lag_ns or (later and came.latest_ns > left_ns)):
            return _UNKNOWN
        steps = [(when, sorted((sign * level.low, sign * level.high))) for when, level in stimulus._steps]
        # The threshold lies beyond each level that had lasted for the lag with no answer.
        quiet_ns = came.earliest_ns if came else left_ns
        near = max((inner for when, (inner, _) in steps if when.latest_ns + lag_ns < quiet_ns), default=-math.inf)
        reached = (outer for when, (_, outer) in steps if came and when.earliest_ns <= came.latest_ns)
        far = max(reached, default=math.inf)
        return Interval(*sorted((sign * near, sign * far)))

    def _judge(self, name: str, relation: Relation, limit: float, words: str, requirement: str | None) -> "Response":
        __tracebackhide__ = True
        checker, stimulus, measured = self._record.checker, self._stimulus, self.seconds()
        if self._doubt:
            finding = f"{self._doubt} when {stimulus.description}"
        elif self._when is None:
            finding = (
                f"no sign that {self._event} in the {format_quantity(measured.low, 's')} after {stimulus.description}"
            )
            # An edge that never came is not one that came late enough.
            measured = measured if relation == "<=" else _UNKNOWN
        else:
            finding = f"{self._event} {_in_words(measured)} {stimulus.description}"
        message = f"{finding}; {words} {format_quantity(limit, 's')}"
        if judge(measured, relation, limit) is Verdict.INCONCLUSIVE and not self._doubt:
            message += f". To decide it, use {self._advice()}"
        plot = None
        if relation == "<=" and self._lane and not self._doubt:
            plot = timing_plot(self._record, stimulus, self._lane, measured, float(limit))
        check = Check(
            name, checker.requirement(requirement, limit), measured, "s", relation, float(limit), message, plot
        )
        checker.submit(check, stimulus=stimulus._when)
        return self

    def _advice(self) -> str:
        if self._when is None:
            return "a longer capture"
        stimulus = self._stimulus._when
        if stimulus.latest_ns - stimulus.earliest_ns >= self._when.latest_ns - self._when.earliest_ns:
            return self._stimulus._advice
        if self._record.observer.measures(self._lane):
            return "a faster probe.sample_rate"
        return "a probe that samples the drive lines and frame_end"
