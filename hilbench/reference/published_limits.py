"""The most current and power that a device may offer. Offering less is for plans to judge."""

from hilbench.config.gauge import ChargingSpec
from hilbench.core.clock import to_ns
from hilbench.core.journal import Check
from hilbench.core.units import format_quantity
from hilbench.reference.findings import Findings

PROFILE_REQUIREMENT, DERATE_REQUIREMENT = "CHG-PROFILE", "CHG-DERATE"
LIMIT_ROLES = ("charge_current_limit", "charge_power_limit", "discharge_current_limit", "discharge_power_limit")


class LimitEnvelope:
    def __init__(self, spec: ChargingSpec, highest_pack_v: float, lag_s: float) -> None:
        """A derate is demanded once its cause has surely lasted for `lag_s`."""
        self._spec = spec
        self._highest_pack_v = highest_pack_v
        self._lag_ns = to_ns(lag_s)
        self._causes: dict[str, tuple[int, float]] = {}
        self._findings = Findings()

    def observe(self, at_ns: int, hottest_c: float | None, soh: float | None) -> None:
        """The least that the hottest sensor can be, and the SOH that the device reports. None where unknown."""
        warm, aged = self._spec.warm, self._spec.aged
        if warm:
            self._note("warm", at_ns, warm.share, hottest_c is not None and hottest_c > warm.above)
        if aged:
            self._note("aged", at_ns, aged.share, soh is not None and soh < aged.below)

    def forget(self) -> None:
        self._causes.clear()

    def judge(self, at_ns: int, role: str, value: float) -> None:
        spec, charging, is_power = self._spec, role.startswith("charge"), "power" in role
        most = (spec.current if charging else spec.discharge_current) * (1 + spec.current_tolerance)
        most *= self._highest_pack_v if is_power else 1.0
        requirement, pack = PROFILE_REQUIREMENT, "this pack"
        if charging and abs(value) <= most:
            for cause, (since_ns, share) in self._causes.items():
                if at_ns - since_ns > self._lag_ns:
                    most, requirement, pack = most * share, DERATE_REQUIREMENT, f"a pack that is {cause}"
        if abs(value) > most:
            name, unit = role.replace("_", " "), "W" if is_power else "A"
            finding = f"the {name} was {format_quantity(value, unit)}; {pack} allows {format_quantity(most, unit)}"
            self._findings.wrong(f"{name} too high", requirement, at_ns, finding)

    def divergences(self) -> list[Check]:
        return self._findings.checks()

    def _note(self, cause: str, at_ns: int, share: float, holds: bool) -> None:
        if holds:
            self._causes.setdefault(cause, (at_ns, share))
        else:
            self._causes.pop(cause, None)
