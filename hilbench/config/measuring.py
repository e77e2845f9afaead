"""The [measuring] table of a device file: parallel measuring branches, and what is made of their results."""

from string import Formatter
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from hilbench.config.interfaces import ConsoleText
from hilbench.config.limits import Deadline, Duration, VoltageMargin
from hilbench.config.model import Amps, Fraction, Kelvins, Model, Range, quantity

BranchName = Literal["voltage", "temperature", "current"]

_Count = Annotated[int, Field(ge=1, le=100)]


class BranchSpec(Model):
    period: Deadline
    budget: Deadline


class BranchesSpec(Model):
    voltage: BranchSpec
    temperature: BranchSpec
    current: BranchSpec
    period_tolerance: Fraction
    fork_to_join: Deadline
    after_join: Deadline
    failure_noticed: Deadline
    """From a branch's next turn, for its failure or its overrun."""
    overruns_to_reschedule: Annotated[int, Field(ge=2, le=100)]
    mild_overrun: Annotated[float, quantity("", 1.01, 100)]
    critical_overrun: Annotated[float, quantity("", 1.01, 100)]
    """These two are run times, as shares of a branch's budget."""

    @model_validator(mode="after")
    def _keep_the_overruns_apart(self) -> Self:
        if self.mild_overrun >= self.critical_overrun:
            raise ValueError("make mild_overrun less than critical_overrun")
        return self


class RecordsSpec(Model):
    answer: Deadline
    skew: Deadline
    most_bytes: int = Field(ge=1, le=64)
    clock_tolerance: Fraction
    temperature_accuracy: Kelvins
    current_accuracy: Amps


class RetrySpec(Model):
    after: Deadline
    tolerance: Deadline
    most: _Count


class RecalibrationSpec(Model):
    error: Range[VoltageMargin]
    """The first must not start one, and the second must."""
    within: Deadline


class MemorySpec(Model):
    within: Deadline
    limited_share: Fraction


class NoiseSpec(Model):
    voltage: VoltageMargin
    temperature: Kelvins
    current: Amps


class AnalysisSpec(Model):
    noise: NoiseSpec
    """From peak to peak, as the bench applies it."""
    noise_left: Fraction
    settling_samples: _Count
    outlier: Range[VoltageMargin]
    jump: Range[VoltageMargin]
    hot_spot: Range[Kelvins]
    spike: Range[Amps]
    """Of each pair, the first must not be flagged, and the second must."""
    flag_within: Deadline
    """From the branch's next turn."""
    flag_hold: Duration
    total_accuracy: Fraction
    total_current: Amps
    total_time: Duration


def _with_fields(*allowed: str) -> AfterValidator:
    def check(text: str) -> str:
        fields = {(name, spec, conversion) for _, name, spec, conversion in Formatter().parse(text) if name is not None}
        if fields != {(name, "", None) for name in allowed}:
            wanted = " and ".join(f"{{{name}}}" for name in allowed)
            raise ValueError(f"write this command with {wanted or 'nothing'} in braces")
        return text

    return AfterValidator(check)


class InjectionsSpec(Model):
    """Console commands. A plan that needs one that is left out is skipped."""

    hang_branch: Annotated[ConsoleText, _with_fields("branch")] | None = None
    slow_branch: Annotated[ConsoleText, _with_fields("branch", "ms")] | None = None
    fail_join: Annotated[ConsoleText, _with_fields()] | None = None
    heal: Annotated[ConsoleText, _with_fields()] | None = None
    drift: Annotated[ConsoleText, _with_fields("mv")] | None = None
    corrupt_memory: Annotated[ConsoleText, _with_fields()] | None = None


FrameRole = Literal[
    "cycle", "measure", "acknowledge", "recall", "voltage", "temperature", "current", "record", "memory"
]


class FrameSpec(Model):
    message: str
    signals: dict[str, str]
    """Each role's signal in that message."""


class MeasuringSpec(Model):
    branches: BranchesSpec
    records: RecordsSpec
    retry: RetrySpec
    recalibration: RecalibrationSpec
    memory: MemorySpec
    analysis: AnalysisSpec
    console: InjectionsSpec = InjectionsSpec()
    frames: dict[FrameRole, FrameSpec] = Field(default_factory=dict)
