"""The SOC that a device should report, and the envelope around it."""

from hilbench.config.gauge import SocSpec
from hilbench.core.interval import Interval
from hilbench.core.journal import Check
from hilbench.reference.findings import Findings

SOC_REQUIREMENT = "SOC-ACCURACY"


def on_reported_scale(spec: SocSpec, on_table: float) -> float:
    """A place on the OCV table, as a share of what a finished charge holds."""
    stretched = spec.knee + (on_table - spec.knee) * (1 - spec.knee) / (spec.full - spec.knee)
    return min(max(on_table, stretched, 0.0), 1.0) if on_table > spec.knee else max(on_table, 0.0)


def on_table_scale(spec: SocSpec, reported: float) -> float:
    if reported <= spec.knee:
        return reported
    return spec.knee + (reported - spec.knee) * (spec.full - spec.knee) / (1 - spec.knee)


def error_of(reported: float, true: Interval) -> Interval:
    return Interval(max(true.low - reported, reported - true.high, 0.0), max(reported - true.low, true.high - reported))


class SocEnvelope:
    """It holds only while the device has had the means to know its SOC."""

    def __init__(self, spec: SocSpec, holds: bool) -> None:
        self.holds = holds
        self._accuracy = spec.accuracy
        self._findings = Findings()

    def judge(self, at_ns: int, reported: float, true: Interval) -> None:
        if self.holds and error_of(reported, true).low > self._accuracy:
            finding = (
                f"the device reported an SOC of {100 * reported:.1f} % with the pack at {100 * true.middle:.1f} %; "
                f"it may be {100 * self._accuracy:g} points out"
            )
            self._findings.wrong("wrong SOC", SOC_REQUIREMENT, at_ns, finding)

    def divergences(self) -> list[Check]:
        return self._findings.checks()
