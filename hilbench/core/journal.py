"""What one test found: its checks and plots, kept whether they passed or not."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from hilbench.core.interval import Interval, Relation, Verdict, judge


@dataclass(frozen=True)
class SweepPoint:
    position: float
    response_s: Interval


@dataclass(frozen=True)
class TimingPlot:
    """A response against its deadline. Times count from the stimulus; each value holds until the next point."""

    stimulus_label: str
    stimulus_unit: str
    stimulus: Sequence[tuple[float, float]]
    stimulus_limit: float | None
    lanes: dict[str, Sequence[tuple[float, bool]]]
    """Digital lines by their labels, the responding one first."""
    response_s: Interval
    deadline_s: float
    start_s: float
    end_s: float
    sweep_label: str = ""
    sweep: Sequence[SweepPoint] = ()
    """Every response of the sweep of which this was the worst."""


@dataclass(frozen=True)
class Check:
    name: str
    requirement: str | None
    measured: Interval
    unit: str
    relation: Relation
    limit: float
    message: str
    """The finding as one sentence, without the requirement's ID."""
    plot: TimingPlot | None = None

    @property
    def verdict(self) -> Verdict:
        return judge(self.measured, self.relation, self.limit)

    def __str__(self) -> str:
        return f"{self.requirement}: {self.message}" if self.requirement else self.message


@dataclass
class Journal:
    """The plugin gives each test one, and takes the test's verdict from it."""

    requirements: tuple[str, ...] = ()
    on_check: Callable[[Check], object] = lambda check: None
    checks: list[Check] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """What a reader of the result should know, such as that a sweep was thinned."""
    errors: list[str] = field(default_factory=list)
    """Bench errors and mistakes in the plan. Each counts even if the plan caught the exception."""
    bench_s: float = 0.0

    def add(self, check: Check) -> None:
        self.checks.append(check)
        self.on_check(check)
