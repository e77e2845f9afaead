"""`bench.balancing`: what the device says that it balances, and what it really draws."""

from typing import TYPE_CHECKING

from hilbench.bench.balancing.masks import Masks
from hilbench.bench.balancing.meter import measure_draw_a
from hilbench.bench.inputs import Input
from hilbench.core.clock import NS_PER_MS, to_ns
from hilbench.core.errors import NotCovered
from hilbench.core.events import Quantity
from hilbench.core.interval import Interval, Span
from hilbench.reference.balancing import Published

if TYPE_CHECKING:
    from hilbench.bench.trial import Trial


class Balancing:
    def __init__(self, trial: "Trial") -> None:
        spec = trial.setup.device.balancing
        if spec is None:
            raise NotCovered("the device's file has no [balancing] table")
        self.limits = spec
        self.latest: Published | None = None
        """The last frame since `bench.balancing` was first used. This is for steering a plan."""
        self._trial = trial
        self._masks = Masks(trial.setup, spec.frame)
        trial.bus.listen(spec.frame.message, self._take)

    def settled(self) -> Published:
        """The first frame after the device's time to react. If none comes, that fails the test."""
        __tracebackhide__ = True
        trial, frame = self._trial, self.limits.frame
        trial.pacer.wait(to_ns(self.limits.reaction))
        since_ns = trial.observer.now().latest_ns

        def fresh() -> Published | None:
            return self.latest if self.latest and self.latest.when.earliest_ns >= since_ns else None

        trial.pacer.wait_until(fresh, to_ns(3 * frame.period), 100 * NS_PER_MS)
        if (published := fresh()) is None:
            message = f"no {frame.message} frame came in three of its periods"
            trial.checker.record(trial.checker.count("missing balancing frames", 1, message, None))
        assert published is not None, "a failed check raises"
        return published

    def current(self, cell: Input) -> Interval:
        """What the device draws from this cell's simulator. On the virtual bench, force the cell first."""
        trial = self._trial
        if trial.loop is None and not trial.observer.is_forced(Quantity.CELL_VOLTAGE, cell.number - 1):
            raise trial.checker.misuse(f"The simulator of {cell} is not switched in. Force the cell first.")
        with trial.pacer.guard():
            return measure_draw_a(trial.site.rack, trial.setup.wiring.cells[cell.number])

    def floor(self) -> float:
        """A voltage just below every cell, from which none is high enough to be balanced."""
        trial, limits = self._trial, self.limits
        trial.context.refresh(Quantity.CELL_VOLTAGE)
        levels = [trial.observer.input_level(Quantity.CELL_VOLTAGE, cell - 1) for cell in trial.setup.dut.cells]
        floor_v = min(level.low for level in levels) - limits.tolerance
        if not max(level.high for level in levels) - floor_v < limits.start - 2 * limits.tolerance:
            raise NotCovered("the cells are not known to rest close together; narrow cells.others in the bench file")
        return floor_v

    def _take(self, when: Span, values: dict[str, float]) -> None:
        self.latest = self._masks.read(when, values)
