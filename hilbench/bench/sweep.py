"""Repeats a measurement, and keeps the worst case of each check."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

from hilbench.bench.trial import Trial
from hilbench.core.clock import NS_PER_MS, to_ns
from hilbench.core.errors import NotCovered
from hilbench.core.interval import Span, Verdict
from hilbench.core.journal import Check, SweepPoint
from hilbench.core.units import format_quantity

PHASES_PER_CYCLE = 10
"""A sweep goes on until no gap between its stimuli is wider than this share of any cycle."""
_MOST_PHASES = 200


def _badness(check: Check) -> tuple[int, float]:
    measured = check.measured
    worst, best = (measured.high, measured.low) if check.relation == "<=" else (-measured.low, -measured.high)
    return list(Verdict).index(check.verdict), worst if math.isfinite(worst) else best


def _widest_gap(times_ns: list[int], period_ns: int) -> tuple[int, int]:
    """Its width and its middle."""
    phases = sorted(time_ns % period_ns for time_ns in times_ns)
    width_ns, start_ns = max(
        (after - before, before) for before, after in zip(phases, [*phases[1:], phases[0] + period_ns], strict=True)
    )
    return width_ns, (start_ns + width_ns // 2) % period_ns


class Sweep:
    """Inside it a check does not raise. At its end the worst of each kind is recorded, and raises."""

    def __init__(self, trial: Trial) -> None:
        self._trial = trial
        self._cycles_ns: Mapping[str, int] = {name: to_ns(period) for name, period in trial.setup.device.cycles.items()}
        self._worst: dict[str, Check] = {}
        self._points: dict[str, list[tuple[Check, Span | None]]] = {}
        self._stimuli_ns: list[int] = []
        self._is_phased = False

    def __enter__(self) -> "Sweep":
        checker = self._trial.checker
        if checker.collector is not None:
            raise checker.misuse("One worst_of() cannot be opened inside another. Put both loops in one.")
        checker.collector = self._collect
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        __tracebackhide__ = True
        checker = self._trial.checker
        checker.collector = None
        checks = [self._summary(name) for name in self._worst]
        if kind is not None:
            # A sweep that was cut short can show a failure, but not a pass.
            checker.keep(*(check for check in checks if check.verdict is not Verdict.PASS))
        elif not checks:
            raise checker.misuse("worst_of() ended without a single check. Make at least one inside it.")
        else:
            checker.record(*checks)

    def phases(self) -> Iterator[int]:
        """Yields at moments chosen so that the timed stimuli come to cover every cycle in the device's file."""
        trial, thinned_to = self._trial, self._trial.setup.bench.sweep_points
        if not self._cycles_ns:
            raise NotCovered(f"{trial.setup.dut_name} has no [cycles] to sweep across")
        self._is_phased = True
        self._stimuli_ns.clear()
        lead_ns = 0
        for index in range(min(thinned_to or _MOST_PHASES, _MOST_PHASES)):
            if self._stimuli_ns:
                share, middle_ns, period_ns = self._least_covered()
                if share <= 1 / PHASES_PER_CYCLE:
                    return
                trial.pacer.wait((middle_ns - lead_ns - trial.observer.now().latest_ns) % period_ns)
            start_ns, count = trial.observer.now().latest_ns, len(self._stimuli_ns)
            yield index
            if len(self._stimuli_ns) == count:
                raise trial.checker.misuse("Each round of phases() needs a timed check, such as .within(...).")
            lead_ns = self._stimuli_ns[count] - start_ns
        share, _, period_ns = self._least_covered()
        gap = f"{share:.0%} of a cycle of {format_quantity(period_ns / 1e9, 's')} lies between two of its stimuli"
        if thinned_to is not None and thinned_to < _MOST_PHASES:
            trial.checker.note(f"The bench file thinned this sweep to {thinned_to} phases: {gap}.")
        else:
            self._collect(
                trial.checker.count("phases left out", None, f"after {_MOST_PHASES} tries, {gap}", None), None
            )

    def _least_covered(self) -> tuple[float, int, int]:
        gaps = ((*_widest_gap(self._stimuli_ns, period_ns), period_ns) for period_ns in self._cycles_ns.values())
        return max((width_ns / period_ns, middle_ns, period_ns) for width_ns, middle_ns, period_ns in gaps)

    def _collect(self, check: Check, stimulus: Span | None) -> None:
        self._points.setdefault(check.name, []).append((replace(check, plot=None), stimulus))
        if check.name not in self._worst or _badness(check) > _badness(self._worst[check.name]):
            self._worst[check.name] = check
        if stimulus is not None and stimulus.latest_ns not in self._stimuli_ns[-1:]:
            self._stimuli_ns.append(stimulus.latest_ns)

    def _summary(self, name: str) -> Check:
        worst, points = self._worst[name], self._points[name]
        if len(points) == 1:
            return worst
        failed = sum(check.verdict is Verdict.FAIL for check, _ in points)
        tally = f"the worst of {len(points)}" + (f", of which {failed} failed" if failed else "")
        if worst.verdict is Verdict.PASS and not worst.unit:
            tally = f"and so in all {len(points)} cases"
        worst = replace(worst, message=f"{worst.message} ({tally})")
        if worst.plot is None:
            return worst
        label, positions = self._positions([stimulus for _, stimulus in points])
        sweep = [SweepPoint(position, check.measured) for position, (check, _) in zip(positions, points, strict=True)]
        return replace(worst, plot=replace(worst.plot, sweep_label=label, sweep=sweep))

    def _positions(self, stimuli: list[Span | None]) -> tuple[str, list[float]]:
        if not self._is_phased:
            return "point of the sweep", [index + 1.0 for index in range(len(stimuli))]
        name, period_ns = next(iter(self._cycles_ns.items()))
        label = f"phase in the {name.replace('_', ' ')} cycle, ms"
        return label, [(stimulus.latest_ns if stimulus else 0) % period_ns / NS_PER_MS for stimulus in stimuli]
