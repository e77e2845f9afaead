"""A device file: the BMS under test."""

from pathlib import Path
from typing import Self

from pydantic import Field, model_validator

from hilbench.config.balancing import BalancingSpec
from hilbench.config.black_box import BlackBoxSpec
from hilbench.config.board import BoardSpec
from hilbench.config.faults import FaultRulesSpec
from hilbench.config.gauge import ChargingSpec, HealthSpec, SocSpec
from hilbench.config.interfaces import DeviceCanSpec, DeviceConsoleSpec
from hilbench.config.limits import LimitsSpec
from hilbench.config.load import load_file
from hilbench.config.locate import DEVICES
from hilbench.config.measuring import MeasuringSpec
from hilbench.config.model import Model, Period
from hilbench.config.monitoring import MonitoringSpec
from hilbench.config.pack import PackSpec
from hilbench.config.rates import ScanSpec, TrafficSpec
from hilbench.config.swarm import CommandsSpec, SharingSpec, SwapSpec
from hilbench.config.thermal import ThermalSpec
from hilbench.config.watchdogs import WatchdogsSpec


class FirmwareSpec(Model):
    image: str


class DeviceSpec(Model):
    description: str = ""
    family: str
    pack: PackSpec
    board: BoardSpec | None = None
    firmware: FirmwareSpec | None = None
    limits: LimitsSpec
    faults: FaultRulesSpec = FaultRulesSpec()
    cycles: dict[str, Period] = Field(default_factory=dict)
    """The periods of whatever runs in a loop in the device. Plans sweep a stimulus across each."""
    measuring: MeasuringSpec | None = None
    monitoring: MonitoringSpec | None = None
    soc: SocSpec | None = None
    health: HealthSpec | None = None
    charging: ChargingSpec | None = None
    commands: CommandsSpec | None = None
    sharing: SharingSpec | None = None
    swap: SwapSpec | None = None
    scan: ScanSpec | None = None
    traffic: TrafficSpec | None = None
    watchdogs: WatchdogsSpec | None = None
    balancing: BalancingSpec | None = None
    thermal: ThermalSpec | None = None
    can: DeviceCanSpec
    black_box: BlackBoxSpec | None = None
    console: DeviceConsoleSpec = DeviceConsoleSpec()

    @model_validator(mode="after")
    def _fit_cells_to_chips(self) -> Self:
        if self.board:
            try:
                self.board.cells_per_chip(self.pack.cells)
            except ValueError as error:
                raise ValueError(f"board.chips: {error}") from None
        return self


def load_device(name_or_path: str | Path) -> DeviceSpec:
    return load_file(DEVICES.find(name_or_path), DeviceSpec, DEVICES)
