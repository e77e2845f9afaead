"""The protections that a chip's settings ask for."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from hilbench.core.clock import NS_PER_S, NS_PER_US
from hilbench.emulators.bq76952.inputs import DIE, Inputs, Scales
from hilbench.emulators.bq76952.memory import Settings
from hilbench.emulators.bq76952.protection import (
    PF_SHIFT,
    SAFETY_B_SHIFT,
    SAFETY_C_SHIFT,
    Condition,
    Rule,
    Schedule,
)
from hilbench.protocols.bq76952.registers import (
    DELAY_STEP_NS,
    THRESHOLD_STEP_V,
    PermanentFailA,
    SafetyA,
    SafetyB,
    SafetyC,
)

_CURRENT_STEP_V = 0.002
_SCD_THRESHOLDS_MV = (10, 20, 40, 60, 80, 100, 125, 150, 175, 200, 250, 300, 350, 400, 450, 500)
_SCD_STEP_NS = 15 * NS_PER_US
_HAIR = 1e-12
"""Makes a level count as reached by a value that equals it."""


def flags_in(settings: Settings, stem: str) -> int:
    """The settings of that stem for registers A, B, C and perhaps D, as one number."""
    return int.from_bytes(bytes(settings.get(f"{stem}_{register}", 0) for register in "abcd"), "little")


class Quantity:
    """Makes conditions on some channels of an input, and keeps the levels at which they can change."""

    def __init__(self, read: Callable[[], Sequence[float]], channels: Sequence[int], levels: set[float]) -> None:
        self._read = read
        self._channels = channels
        self._levels = levels

    def any_reach(self, level: float, upward: bool) -> Condition:
        return self._condition(any, level, upward)

    def all_reach(self, level: float, upward: bool) -> Condition:
        return self._condition(all, level, upward)

    def _condition(self, of: Callable[[Iterator[bool]], bool], level: float, upward: bool) -> Condition:
        level += -_HAIR if upward else _HAIR
        self._levels.add(level)

        def holds() -> bool:
            values = self._read()
            return of((values[channel] > level) == upward for channel in self._channels)

        return holds


@dataclass(frozen=True)
class Schedules:
    cells: Schedule
    current: Schedule
    measured: Schedule
    slow: Schedule


class RuleBook:
    def __init__(self, settings: Settings, scales: Scales, inputs: Inputs, schedules: Schedules) -> None:
        self._settings = settings
        self._scales = scales
        self._inputs = inputs
        self._schedules = schedules
        self.enabled = flags_in(settings, "enabled_protections") | flags_in(settings, "enabled_pf") << PF_SHIFT
        self.cell_levels: set[float] = set()
        self.shunt_levels: set[float] = set()
        self.temperature_levels: set[float] = set()
        self._cells = Quantity(inputs.tap.inputs_v, scales.cells, self.cell_levels)
        self._shunt = Quantity(lambda: inputs.shunt.values().tolist(), [0], self.shunt_levels)
        self._recovery_ns = self._seconds("recovery_time")

    def rules(self, quiet_ns: Callable[[], int], permanent_fails_on: Condition) -> Iterator[Rule]:
        yield from self._cell_voltages()
        yield from self._currents()
        yield from self._temperatures()
        yield from self._host_watchdog(quiet_ns)
        yield from self._permanent_fails(permanent_fails_on)

    def current_reaches(self, name: str, upward: bool, unit_a: float = 0.001) -> Condition:
        return self._shunt.any_reach(self._settings[name] * unit_a * self._scales.shunt_ohm, upward)

    def _cell_voltages(self) -> Iterator[Rule]:
        for flag, name, upward in ((SafetyA.COV, "cov", True), (SafetyA.CUV, "cuv", False)):
            if self.enabled & flag and (delay_ns := self._comparator_delay(name)):
                steps, back = self._settings[f"{name}_threshold"], self._settings[f"{name}_recovery_hysteresis"]
                violated = self._cells.any_reach(steps * THRESHOLD_STEP_V, upward)
                recovered = self._cells.all_reach(
                    (steps - back if upward else steps + back) * THRESHOLD_STEP_V, not upward
                )
                yield Rule(flag, violated, delay_ns, self._schedules.cells, recovered, self._recovery_ns)

    def _currents(self) -> Iterator[Rule]:
        settings, checks = self._settings, self._schedules.current
        if self.enabled & SafetyA.OCC and (delay_ns := self._comparator_delay("occ")):
            violated = self._shunt.any_reach(settings["occ_threshold"] * _CURRENT_STEP_V, True)
            polled = self._inputs.terminals is not None
            yield Rule(SafetyA.OCC, violated, delay_ns, checks, self._charger_gone(), self._recovery_ns, polled)
        charging = self.current_reaches("ocd_recovery_threshold", True)
        for flag, name in ((SafetyA.OCD1, "ocd1"), (SafetyA.OCD2, "ocd2")):
            if self.enabled & flag and (delay_ns := self._comparator_delay(name)):
                violated = self._shunt.any_reach(-settings[f"{name}_threshold"] * _CURRENT_STEP_V, False)
                yield Rule(flag, violated, delay_ns, checks, charging, self._recovery_ns)
        if self.enabled & (ocd3 := SafetyC.OCD3 << SAFETY_C_SHIFT):
            violated = self.current_reaches("ocd3_threshold", False, self._scales.user_a)
            yield Rule(ocd3, violated, self._seconds("ocd3_delay"), self._schedules.slow, charging, self._recovery_ns)
        if self.enabled & SafetyA.SCD:
            violated = self._shunt.any_reach(-_SCD_THRESHOLDS_MV[settings["scd_threshold"] & 15] / 1000, False)
            delay_ns, recovery_ns = max(settings["scd_delay"] - 1, 0) * _SCD_STEP_NS, self._seconds("scd_recovery_time")
            yield Rule(SafetyA.SCD, violated, delay_ns, lambda when_ns: when_ns, lambda: True, recovery_ns)

    def _charger_gone(self) -> Condition:
        discharging = self.current_reaches("occ_recovery_threshold", False)
        tap, terminals, delta_v = self._inputs.tap, self._inputs.terminals, self._settings["occ_pack_tos_delta"] / 100
        if terminals is None:
            return discharging
        return lambda: discharging() or terminals.values().item(0) <= sum(tap.inputs_v()) - delta_v

    def _temperatures(self) -> Iterator[Rule]:
        for bit in SafetyB:
            if self.enabled & (flag := bit << SAFETY_B_SHIFT):
                name, upward = bit.name.lower(), bit.name.startswith("O")
                sensors = self._sensors(name)
                violated = sensors.any_reach(self._settings[f"{name}_threshold"], upward)
                recovered = sensors.all_reach(self._settings[f"{name}_recovery"], not upward)
                delay_ns = self._seconds(f"{name}_delay")
                yield Rule(flag, violated, delay_ns, self._schedules.measured, recovered, self._recovery_ns)

    def _sensors(self, name: str) -> Quantity:
        scales = self._scales
        channels = [DIE] if name.endswith("int") else scales.fet_sensors if name.endswith("f") else scales.cell_sensors
        return Quantity(lambda: self._inputs.temperatures.values().tolist(), channels, self.temperature_levels)

    def _host_watchdog(self, quiet_ns: Callable[[], int]) -> Iterator[Rule]:
        flag, limit_ns = SafetyC.HWDF << SAFETY_C_SHIFT, self._seconds("hwd_delay")
        if self.enabled & flag and limit_ns:
            silent, heard = lambda: quiet_ns() >= limit_ns, lambda: quiet_ns() < limit_ns
            yield Rule(flag, silent, 0, self._schedules.slow, heard, poll_recovery=True, poll_violation=True)

    def _permanent_fails(self, switched_on: Condition) -> Iterator[Rule]:
        for bit in PermanentFailA:
            if bit != PermanentFailA.CUDEP and self.enabled & (flag := bit << PF_SHIFT):
                yield self._permanent_fail(flag, bit.name.lower(), switched_on)

    def _permanent_fail(self, flag: int, name: str, switched_on: Condition) -> Rule:
        threshold = f"{name}_threshold"
        if name in ("suv", "sov"):
            beyond = self._cells.any_reach(self._settings[threshold] / 1000, name == "sov")
        elif name in ("socc", "socd"):
            beyond = self.current_reaches(threshold, name == "socc", self._scales.user_a)
        else:
            beyond = self._sensors(name).any_reach(self._settings[threshold], True)
        return Rule(flag, lambda: switched_on() and beyond(), self._seconds(f"{name}_delay"), self._schedules.measured)

    def _comparator_delay(self, name: str) -> int:
        """0 switches the protection off."""
        steps = self._settings[f"{name}_delay"]
        return (steps + 2) * DELAY_STEP_NS if steps else 0

    def _seconds(self, name: str) -> int:
        return self._settings[name] * NS_PER_S
