"""`bench.black_box.survey()` measures the pack each second, to hold snapshots and statistics against."""

import math
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

from hilbench.core.clock import NS_PER_S, to_ns
from hilbench.core.events import Quantity
from hilbench.core.interval import Interval, Span
from hilbench.protocols.black_box import Snapshot
from hilbench.reference.log.checks import none_of
from hilbench.reference.log.periodic import REQUIREMENT, PeriodicEnvelope, Sample

if TYPE_CHECKING:
    from hilbench.bench.black_box.box import BlackBox
    from hilbench.bench.trial import Trial

_SAMPLE_S = 1.0


class Survey:
    """Wait only through it while a level matters, since it measures only then."""

    def __init__(self, trial: "Trial", box: "BlackBox") -> None:
        self._trial = trial
        self._box = box
        self._dut = trial.setup.dut
        self._soc = trial.signal("soc")
        self._samples: list[Sample] = []
        self._envelope = PeriodicEnvelope(box.spec, len(self._dut.cells), self._dut.limits.cell_accuracy, self._samples)
        self._looks: list[tuple[Span, list[Snapshot]]] = []
        self._mark = box.mark()
        self._ticks = box.read_tick()
        self._sample()

    def wait(self, duration: float) -> None:
        count = max(1, math.ceil(duration / _SAMPLE_S))
        self._sample()
        for _ in range(count):
            self._trial.pacer.wait(to_ns(duration / count))
            self._sample()

    def wait_for_snapshot(self) -> None:
        """For one that was taken with the present levels settled, or until it is overdue. This is no check."""
        spec, clock = self._box.spec, self._trial.site.clock
        self.wait(spec.settling + _SAMPLE_S)
        count = self._look()
        overdue_ns = clock.now_ns + to_ns(spec.snapshots.period + spec.snapshots.period_tolerance + _SAMPLE_S)
        while clock.now_ns < overdue_ns and self._look() == count:
            self._trial.pacer.wait(to_ns(_SAMPLE_S))
            self._sample()
        self.wait(spec.time_tolerance)

    def check_snapshots(self) -> list[Snapshot]:
        """Check the time and the values of each, and return them."""
        __tracebackhide__ = True
        self._look()
        snapshots = self._looks[-1][1]
        times = [self._ticks.place(snapshot.tick_ms) for snapshot in snapshots]
        checks = self._envelope.judge_times(times)
        wrong = [finding for index, when in enumerate(times) for finding in self._misdated(index, when)]
        checks.append(none_of("misdated snapshots", REQUIREMENT, wrong, "each snapshot appeared at the time it bears"))
        for when, snapshot in zip(times, snapshots, strict=True):
            # An earlier one holds readings from before the survey.
            if when.since(self._samples[0].when).low >= self._box.spec.settling:
                checks += self._envelope.judge_snapshot(when, snapshot._asdict())
        self._trial.checker.submit(*checks)
        return snapshots

    def check_statistics(self, before: dict[str, float]) -> None:
        """`before` are those from the start of the survey."""
        __tracebackhide__ = True
        after = self._box.statistics()
        self._trial.checker.submit(*self._envelope.judge_statistics(before, after, self._dut.capacity_ah))

    def _look(self) -> int:
        start_ns = self._trial.site.clock.now_ns
        snapshots = self._box.snapshots(self._mark)
        self._looks.append((self._trial.observer.since(start_ns), snapshots))
        return len(snapshots)

    def _misdated(self, index: int, when: Span) -> list[str]:
        absent = [look for look, found in self._looks if len(found) <= index] or [self._ticks.when]
        present = next(look for look, found in self._looks if len(found) > index)
        spec = self._box.spec
        if max(absent[-1].since(when).low - spec.write_time, when.since(present).low) <= spec.time_tolerance:
            return []
        stamp_s, start_s, end_s = (
            ns / NS_PER_S for ns in (when.earliest_ns, absent[-1].earliest_ns, present.latest_ns)
        )
        return [f"a snapshot is dated {stamp_s:.3f} s, but appeared between {start_s:.3f} s and {end_s:.3f} s"]

    def _sample(self) -> None:
        trial = self._trial
        start_ns, current = trial.site.clock.now_ns, self._current()
        trial.pacer.wait(0)
        cells = self._levels(Quantity.CELL_VOLTAGE, len(self._dut.cells))
        sensors = self._levels(Quantity.TEMPERATURE, len(self._dut.sensors))
        frame = trial.observer.last_frames.get(self._soc.key)
        soc = self._soc.read(bytes(frame.message.data)) if frame else None
        levels = {
            "pack_voltage": _over(sum, cells),
            "highest_cell": _over(max, cells),
            "lowest_cell": _over(min, cells),
            "highest_temperature": _over(max, sensors),
            "lowest_temperature": _over(min, sensors),
            "current": current,
            "soc": Interval(-math.inf, math.inf) if soc is None else Interval.around(soc),
        }
        self._samples.append(Sample(trial.observer.since(start_ns), levels))

    def _current(self) -> Interval:
        trial = self._trial
        if trial.observer.is_forced(Quantity.CHARGE_CURRENT, 0):
            charge = trial.inputs.current(Quantity.CHARGE_CURRENT).measure()
            return Interval(-charge.high, -charge.low)
        if trial.observer.is_forced(Quantity.DISCHARGE_CURRENT, 0):
            return trial.inputs.current(Quantity.DISCHARGE_CURRENT).measure()
        return Interval(0, 0)

    def _levels(self, quantity: Quantity, count: int) -> list[Interval]:
        self._trial.context.refresh(quantity)
        return [self._trial.observer.input_level(quantity, channel) for channel in range(count)]


def _over(combine: Callable[[Iterable[float]], float], levels: list[Interval]) -> Interval:
    return Interval(combine(level.low for level in levels), combine(level.high for level in levels))
