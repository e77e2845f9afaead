"""Repeats a measurement, and keeps the worst case of each check."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

from hilbench.bench.trial import Trial
from hilbench.core.clock import NS_PER_MS, to_ns
from hilbench.core.errors import NotCovered
from hilbench.core.interval import Relation, Span, Verdict
from hilbench.core.journal import Check, SweepPoint
from hilbench.core.units import format_quantity

PHASES_PER_CYCLE = 10
"""A sweep goes on until no gap between its stimuli is wider than this share of any cycle."""
_MOST_PHASES = 200

_Kind = tuple[str, str | None, Relation]


def _badness(check: Check) -> tuple[int, float]:
    measured = check.measured
    worst, best = (measured.high, measured.low) if check.relation == "<=" else (-measured.low, -measured.high)
    bound = check.limit if check.relation == "<=" else -check.limit
    return list(Verdict).index(check.verdict), (worst if math.isfinite(worst) else best) - bound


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
        self._worst: dict[_Kind, Check] = {}
        self._points: dict[_Kind, list[tuple[Check, Span | None]]] = {}
        self._stimuli_ns: list[int] = []
        self._is_phased = self._is_amid_phases = False
        self._round_ns: int | None = None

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
        if self._is_amid_phases and kind is None:
            self._leave_out("the plan left the loop before its phases were covered")
        checks = [self._summary(each) for each in self._worst]
        if kind is not None:
            checker.note("A sweep was cut short, so nothing that passed in it counts.")
            # A sweep that was cut short can show a failure, but not a pass.
            checker.keep(*(check for check in checks if check.verdict is not Verdict.PASS))
        elif not checks:
            raise checker.misuse("worst_of() ended without a single check. Make at least one inside it.")
        else:
            checker.record(*checks)

    def phases(self) -> Iterator[int]:
        """Yields at moments chosen so that the timed stimuli come to cover every cycle in the device's file."""
        if not self._cycles_ns:
            raise NotCovered(f"{self._trial.setup.dut_name} has no [cycles] to sweep across")
        if self._is_amid_phases:
            self._leave_out("the plan left the loop before its phases were covered")
        self._is_phased = self._is_amid_phases = True
        yield from self._rounds()
        self._is_amid_phases = False

    def _rounds(self) -> Iterator[int]:
        trial, thinned_to = self._trial, self._trial.setup.bench.sweep_points
        self._stimuli_ns.clear()
        lead_ns = 0
        for index in range(min(thinned_to or _MOST_PHASES, _MOST_PHASES)):
            if self._stimuli_ns:
                share, middle_ns, period_ns = self._least_covered()
                if share <= 1 / PHASES_PER_CYCLE:
                    return
                trial.pacer.wait((middle_ns - lead_ns - trial.observer.now().latest_ns) % period_ns)
            start_ns, self._round_ns = trial.observer.now().latest_ns, None
            yield index
            if self._round_ns is None:
                raise trial.checker.misuse("Each round of phases() needs a timed check, such as .within(...).")
            self._stimuli_ns.append(self._round_ns)
            lead_ns = self._round_ns - start_ns
        share, _, period_ns = self._least_covered()
        gap = f"{share:.0%} of a cycle of {format_quantity(period_ns / 1e9, 's')} lies between two of its stimuli"
        if thinned_to is not None and thinned_to < _MOST_PHASES:
            trial.checker.note(f"The bench file thinned this sweep to {thinned_to} phases: {gap}.")
        else:
            self._leave_out(f"after {_MOST_PHASES} tries, {gap}")

    def _leave_out(self, why: str) -> None:
        self._collect(self._trial.checker.count("phases left out", None, why, None), None)

    def _least_covered(self) -> tuple[float, int, int]:
        gaps = ((*_widest_gap(self._stimuli_ns, period_ns), period_ns) for period_ns in self._cycles_ns.values())
        return max((width_ns / period_ns, middle_ns, period_ns) for width_ns, middle_ns, period_ns in gaps)

    def _collect(self, check: Check, stimulus: Span | None) -> None:
        kind = check.name, check.requirement, check.relation
        self._points.setdefault(kind, []).append((replace(check, plot=None), stimulus))
        if kind not in self._worst or _badness(check) > _badness(self._worst[kind]):
            self._worst[kind] = check
        # Only a round's first timed check counts: the way back at some phase says nothing of a trip at that one.
        if stimulus is not None and self._round_ns is None:
            self._round_ns = stimulus.latest_ns

    def _summary(self, kind: _Kind) -> Check:
        worst, points = self._worst[kind], self._points[kind]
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
