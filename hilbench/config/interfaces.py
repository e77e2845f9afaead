"""The [can] and [console] tables of a device file: how the bench talks to the device."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, ValidationInfo

from hilbench.config.locate import DATABASES
from hilbench.config.model import Model, Period
from hilbench.core.errors import UsageError

Fault = Literal[
    "overvoltage",
    "undervoltage",
    "charge_overcurrent",
    "discharge_overcurrent",
    "overtemperature",
    "undertemperature",
    "chip_silent",
    "precharge_failed",
    "thermal_runaway",
    "sensor_failed",
    "fail_safe",
    "backup_fired",
    "vehicle_lost",
    "invalid_reading",
    "channel_disabled",
    "service_restarted",
    "service_storm",
    "balancing_switch",
    "empty",
    "estimator_failed",
    "insulation",
    "memory_error",
    "branch_failed",
    "overrun",
    "critical_overrun",
    "recalibrated",
]


def _find_database(name: object, info: ValidationInfo) -> Path:
    """The name may stand in any of the files that extend each other, so each one's folder is tried."""
    files: list[Path] = info.context or []
    beside = (path.parent / f"{name}{suffix}" for path in files for suffix in ("", DATABASES.suffix))
    try:
        return next((path for path in beside if path.is_file()), None) or DATABASES.find(str(name))
    except (UsageError, OSError) as error:
        raise ValueError(str(error)) from None


def _one_line(text: str) -> str:
    if not text or not text.isprintable():
        raise ValueError("give one line of text, with no control characters")
    return text


ConsoleText = Annotated[str, AfterValidator(_one_line)]


def _each_its_own(codes: dict[Fault, int]) -> dict[Fault, int]:
    if len(set(codes.values())) < len(codes):
        raise ValueError(
            "two faults share a code, so a report could not be judged; give each its own, or list only one"
        )
    return codes


class SignalNames(Model):
    """Each is "Message.Signal" in the DBC."""

    charge_enable: str | None = None
    discharge_enable: str | None = None
    charge_power_limit: str | None = None
    discharge_power_limit: str | None = None
    highest_cell: str | None = None
    lowest_cell: str | None = None
    highest_temperature: str | None = None
    lowest_temperature: str | None = None
    current: str | None = None
    soc: str | None = None
    balancing_cells: str | None = None
    soh: str | None = None
    pack_voltage: str | None = None
    state: str | None = None
    power_mode: str | None = None
    heartbeat: str | None = None
    charge_current_limit: str | None = None
    discharge_current_limit: str | None = None
    stale: str | None = None
    needs_balancing: str | None = None
    service_required: str | None = None
    driver_warning: str | None = None
    diagnosing: str | None = None
    soc_fallback: str | None = None
    empty: str | None = None
    limited: str | None = None
    cooling: str | None = None
    heating: str | None = None
    vehicle_lost: str | None = None
    balancing_fault: str | None = None
    fault_code: str | None = None
    fault_channel: str | None = None
    fault_active: str | None = None


class VehicleCommand(Model):
    """The frame that makes the device close its contactors."""

    message: str
    period: Period
    connect: dict[str, float]
    standby: dict[str, float] | None = None
    """What changes when the vehicle withdraws its request."""
    counter: str | None = None


class DeviceCanSpec(Model):
    dbc: Annotated[Path, BeforeValidator(_find_database)]
    signals: SignalNames = SignalNames()
    fault_codes: Annotated[dict[Fault, int], AfterValidator(_each_its_own)] = {}  # noqa: RUF012 (pydantic copies defaults)
    command: VehicleCommand | None = None


class DeviceConsoleSpec(Model):
    acknowledgement: ConsoleText = "OK"
    version: ConsoleText | None = None
    disable_protection: ConsoleText | None = None
    enable_protection: ConsoleText | None = None
