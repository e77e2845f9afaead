"""The device under test as a plan sees it: its size and its limits."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import accumulate
from typing import TypeVar

from hilbench.bench.cycling.tables import GaugeTables
from hilbench.bench.faults.rules import FaultRules
from hilbench.config.device import DeviceSpec
from hilbench.config.measuring import MeasuringSpec
from hilbench.config.monitoring import MonitoringSpec
from hilbench.config.rates import ScanSpec
from hilbench.config.thermal import ThermalSpec
from hilbench.core.errors import NotCovered, UsageError
from hilbench.reference.protections import (
    RECOVERY_REQUIREMENT,
    RESPONSE_REQUIREMENT,
    WARNING_REQUIREMENT,
    Protection,
    protections_of,
)

Table = TypeVar("Table")

PROTECTION_NAMES = (
    "overvoltage",
    "undervoltage",
    "charge_overcurrent",
    "discharge_overcurrent",
    "overtemperature",
    "undertemperature",
    "derate",
    "sustained_overtemperature",
    "second_layer_overvoltage",
    "second_layer_undervoltage",
)


class Deadline(float):
    """Seconds that know their requirement, so that a check against them is filed under it."""

    requirement: str

    def __new__(cls, seconds: float, requirement: str) -> "Deadline":
        deadline = super().__new__(cls, seconds)
        deadline.requirement = requirement
        return deadline


class Limits:
    """In SI units and °C. Asking for one that the device lacks skips the test."""

    def __init__(self, dut: "Dut", spec: DeviceSpec) -> None:
        self._dut = dut
        self._cell_accuracy = spec.limits.cell_accuracy
        self._derate = spec.limits.derate
        self.response = Deadline(spec.limits.response, RESPONSE_REQUIREMENT)
        self.warning = Deadline(spec.limits.warning, WARNING_REQUIREMENT)
        self.recovery = Deadline(spec.limits.recovery, RECOVERY_REQUIREMENT)
        self.startup = spec.limits.startup
        self.latest_trip = spec.limits.latest_trip
        self.stopped_current = spec.limits.stopped_current
        self.overvoltage = spec.limits.overvoltage.limit
        self.undervoltage = spec.limits.undervoltage.limit

    @property
    def charge_overcurrent(self) -> float:
        return self._dut.protection("charge_overcurrent").limit

    @property
    def discharge_overcurrent(self) -> float:
        return self._dut.protection("discharge_overcurrent").limit

    @property
    def overtemperature(self) -> float:
        return self._dut.protection("overtemperature").limit

    @property
    def undertemperature(self) -> float:
        return self._dut.protection("undertemperature").limit

    @property
    def cell_accuracy(self) -> float:
        if self._cell_accuracy is None:
            raise NotCovered(f"{self._dut.name} has no limits.cell_accuracy")
        return self._cell_accuracy

    @property
    def derate_share(self) -> float:
        if self._derate is None:
            raise NotCovered(f"{self._dut.name} has no derate")
        return self._derate.share


class Dut:
    def __init__(self, name: str, spec: DeviceSpec) -> None:
        self._spec = spec
        self.name = name
        self.family = spec.family
        self.cells = range(1, spec.pack.cells + 1)
        self.sensors = range(1, spec.pack.sensors + 1)
        counts = spec.board.cells_per_chip(spec.pack.cells) if spec.board else []
        self.chips = [range(last - count + 1, last + 1) for last, count in zip(accumulate(counts), counts, strict=True)]
        """The cells on each chip."""
        self.capacity_ah = spec.pack.capacity
        self.protections: Mapping[str, Protection] = {
            name: replace(rule, deadline=Deadline(rule.deadline, rule.deadline_requirement))
            for name, rule in protections_of(spec.limits).items()
        }
        self.limits = Limits(self, spec)
        self.gauge = GaugeTables(spec)
        self.faults = FaultRules(spec)

    @property
    def measuring(self) -> MeasuringSpec:
        return self._require("measuring", self._spec.measuring)

    @property
    def monitoring(self) -> MonitoringSpec:
        return self._require("monitoring", self._spec.monitoring)

    @property
    def scan(self) -> ScanSpec:
        return self._require("scan", self._spec.scan)

    @property
    def thermal(self) -> ThermalSpec:
        return self._require("thermal", self._spec.thermal)

    def protection(self, name: str) -> Protection:
        """Skips the test if this device has no such protection."""
        if name not in PROTECTION_NAMES:
            raise UsageError(f'There is no protection called "{name}". Use one of: {", ".join(PROTECTION_NAMES)}.')
        if name not in self.protections:
            raise NotCovered(f"{self.name} has no {name.replace('_', ' ')} protection")
        return self.protections[name]

    def _require(self, name: str, table: Table | None) -> Table:
        if table is None:
            raise NotCovered(f"{self.name} has no [{name}] table")
        return table

    def __repr__(self) -> str:
        return f"<{self.name}: {len(self.cells)} cells, {len(self.sensors)} sensors>"
