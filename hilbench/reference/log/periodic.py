"""The envelope for snapshots and statistics: each value must lie near what the bench measured at its time."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from hilbench.config.black_box import BlackBoxSpec
from hilbench.core.clock import to_ns
from hilbench.core.interval import Interval, Span
from hilbench.core.journal import Check
from hilbench.core.units import format_quantity
from hilbench.reference.log.checks import near, none_of

REQUIREMENT = "LOG-PERIODIC"
_AS_PER_AH = 3600
_SOC_STEP = 0.01

_EXTREMES = {
    "highest_cell": ("highest_cell", max, "V"),
    "lowest_cell": ("lowest_cell", min, "V"),
    "highest_temperature": ("highest_temperature", max, "°C"),
    "lowest_temperature": ("lowest_temperature", min, "°C"),
    "highest_current": ("current", max, "A"),
    "lowest_current": ("current", min, "A"),
}


class Sample(NamedTuple):
    when: Span
    levels: Mapping[str, Interval]


def current_tolerance_a(spec: BlackBoxSpec, current_a: float) -> float:
    return max(spec.accuracy.current, spec.accuracy.current_share * abs(current_a))


class PeriodicEnvelope:
    def __init__(self, spec: BlackBoxSpec, cells: int, cell_accuracy_v: float, samples: Sequence[Sample]) -> None:
        self._spec = spec
        self._cells = cells
        self._cell_accuracy_v = cell_accuracy_v
        self._samples = samples

    def judge_snapshot(self, when: Span, values: Mapping[str, float]) -> list[Check]:
        """A value may also be out by the step that it is stored in."""
        samples, steps = self._around(when), self._spec.snapshots
        current_a = max(abs(sample.levels["current"].middle) for sample in samples)
        tolerances = {
            "pack_voltage": ("V", self._cells * self._cell_accuracy_v + steps.voltage_step),
            "current": ("A", current_tolerance_a(self._spec, current_a) + steps.current_step),
            "soc": ("", _SOC_STEP),
            "highest_temperature": ("°C", self._spec.accuracy.temperature + 0.5),
            "highest_cell": ("V", self._cell_accuracy_v),
            "lowest_cell": ("V", self._cell_accuracy_v),
        }
        return [
            near(f"snapshot's {name.replace('_', ' ')}", REQUIREMENT, values[name], _levels(samples, name), *tolerance)
            for name, tolerance in tolerances.items()
        ]

    def judge_times(self, times: Sequence[Span]) -> list[Check]:
        """The wait for the first, and the time after the last, count as gaps that may be short."""
        period_s, tolerance_s = self._spec.snapshots.period, self._spec.snapshots.period_tolerance
        ends = [self._samples[0].when, *times, self._samples[-1].when]
        gaps = [later.since(earlier) for earlier, later in pairwise(ends)]
        longest = Interval(max(gap.low for gap in gaps), max(gap.high for gap in gaps))
        most_s = period_s + tolerance_s
        message = f"{longest.describe('s')} went by with no snapshot; the limit is {format_quantity(most_s, 's')}"
        checks = [Check("longest time with no snapshot", REQUIREMENT, longest, "s", "<=", most_s, message)]
        least_s = period_s - tolerance_s
        for gap in gaps[1:-1]:
            message = f"two snapshots are {gap.describe('s')} apart; the least is {format_quantity(least_s, 's')}"
            checks.append(Check("time between snapshots", REQUIREMENT, gap, "s", ">=", least_s, message))
        return checks

    def judge_statistics(
        self, before: Mapping[str, float], after: Mapping[str, float], capacity_ah: float
    ) -> list[Check]:
        lacking = [f"the statistics lack {name}" for name in ("cycles", *_EXTREMES) if name not in after]
        checks = [none_of("missing statistics", REQUIREMENT, lacking, "every statistic is there")]
        if lacking:
            return checks
        for name, (source, furthest, unit) in _EXTREMES.items():
            levels = _levels(self._samples, source) + ([Interval.around(before[name])] if name in before else [])
            extreme = Interval(furthest(level.low for level in levels), furthest(level.high for level in levels))
            tolerance = {"V": self._cell_accuracy_v, "°C": self._spec.accuracy.temperature}.get(
                unit, current_tolerance_a(self._spec, extreme.middle)
            )
            checks.append(near(name.replace("_", " "), REQUIREMENT, after[name], [extreme], unit, tolerance))
        cycles, counted = self._cycles(capacity_ah), after["cycles"] - before.get("cycles", 0.0)
        tolerance = self._spec.accuracy.cycles_share * cycles.middle
        return [*checks, near("cycles added", REQUIREMENT, counted, [cycles], "", tolerance)]

    def _cycles(self, capacity_ah: float) -> Interval:
        least_as = most_as = 0.0
        for earlier, later in pairwise(self._samples):
            time_s, currents = later.when.since(earlier.when).middle, _levels([earlier, later], "current")
            least_as += time_s * max(0, min(current.low for current in currents))
            most_as += time_s * max(0, max(current.high for current in currents))
        return Interval(least_as / _AS_PER_AH / capacity_ah, most_as / _AS_PER_AH / capacity_ah)

    def _around(self, when: Span) -> Sequence[Sample]:
        """From the last that is older than any reading in a snapshot of that time, to the first after it."""
        samples, oldest_ns = self._samples, when.earliest_ns - to_ns(self._spec.settling)
        first = max((index for index, each in enumerate(samples) if each.when.latest_ns <= oldest_ns), default=0)
        later = (index for index, each in enumerate(samples) if each.when.earliest_ns >= when.latest_ns)
        return samples[first : next(later, len(samples)) + 1]


def _levels(samples: Sequence[Sample], name: str) -> list[Interval]:
    return [sample.levels[name] for sample in samples]
