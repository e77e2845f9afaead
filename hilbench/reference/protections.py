"""The device file's limits, spelled out as one uniform rule for each protection."""

from dataclasses import dataclass, replace

from hilbench.config.limits import CurrentLimit, LimitsSpec, TemperatureLimit, VoltageLimit
from hilbench.core.events import CHARGE_ENABLE, DISCHARGE_ENABLE, FULL_POWER, Quantity

RESPONSE_REQUIREMENT = "PROT-TIME"
WARNING_REQUIREMENT = "PROT-WARN"
NO_TRIP_REQUIREMENT = "PROT-NOTRIP"
RECOVERY_REQUIREMENT = "PROT-RECOVER"
SECOND_LAYER_REQUIREMENT = "PROT-REDUNDANT"

_BOTH = (CHARGE_ENABLE, DISCHARGE_ENABLE)


@dataclass(frozen=True)
class Protection:
    """Levels are in the quantity's unit and times in seconds."""

    name: str
    requirement: str
    fault: str
    quantity: Quantity
    outward: int
    """1 if high values trip it, -1 if low ones do."""
    outputs: tuple[str, ...]
    """The lines that it drops."""
    limit: float
    """Beyond this it must trip."""
    safe: float
    """Up to this it must not."""
    release: float
    """The block may lift once the quantity has been back at this for `hold`."""
    sure_release: float
    """Back at this, the block must lift within the recovery time."""
    hold: float
    deadline: float
    earliest: float = 0.0
    """How long the cause must have lasted before it may trip."""
    deadline_requirement: str = RESPONSE_REQUIREMENT
    warns: bool = True
    is_second_layer: bool = False

    @property
    def unit(self) -> str:
        return self.quantity.unit

    @property
    def levels(self) -> tuple[float, ...]:
        return (self.limit, self.safe, self.release, self.sure_release)


def protections_of(limits: LimitsSpec) -> dict[str, Protection]:
    voltage, temperature = Quantity.CELL_VOLTAGE, Quantity.TEMPERATURE
    tables = (
        ("overvoltage", "PROT-OV", voltage, 1, (CHARGE_ENABLE,)),
        ("undervoltage", "PROT-UV", voltage, -1, (DISCHARGE_ENABLE,)),
        ("charge_overcurrent", "PROT-OCC", Quantity.CHARGE_CURRENT, 1, (CHARGE_ENABLE,)),
        ("discharge_overcurrent", "PROT-OCD", Quantity.DISCHARGE_CURRENT, 1, (DISCHARGE_ENABLE,)),
        ("overtemperature", "PROT-OT", temperature, 1, _BOTH),
        ("undertemperature", "PROT-UT", temperature, -1, (CHARGE_ENABLE,)),
    )
    found = {
        name: Protection(
            name, requirement, name, quantity, outward, outputs, *_levels(table, outward), table.hold, limits.response
        )
        for name, requirement, quantity, outward, outputs in tables
        if (table := getattr(limits, name)) is not None
    }
    extra = [*_derate_stages(limits, found), *_second_layer(limits, found)]
    return found | {protection.name: protection for protection in extra}


def _levels(table: VoltageLimit | CurrentLimit | TemperatureLimit, outward: int) -> tuple[float, float, float, float]:
    hysteresis = 0.0 if isinstance(table, CurrentLimit) else table.hysteresis

    def inside(margin: float) -> float:
        return round(table.limit - outward * margin, 9)

    return table.limit, inside(table.tolerance), inside(hysteresis), inside(max(2 * hysteresis, table.tolerance))


def _derate_stages(limits: LimitsSpec, found: dict[str, Protection]) -> list[Protection]:
    """With a derate, every stage releases below the first limit, and the vehicle hears of that one."""
    if limits.derate is None or limits.overtemperature is None:
        return []
    stop = found["overtemperature"]
    limit, safe, release, sure_release = _levels(
        limits.overtemperature.model_copy(update={"limit": limits.derate.limit}), stop.outward
    )
    stop = replace(stop, release=release, sure_release=sure_release, warns=False)
    sustained = replace(
        stop,
        name="sustained_overtemperature",
        limit=limit,
        safe=safe,
        deadline=limits.derate.stop_after + limits.response,
        earliest=limits.derate.stop_after - limits.derate.stop_tolerance,
        deadline_requirement=stop.requirement,
    )
    return [stop, replace(stop, name="derate", outputs=(FULL_POWER,), limit=limit, safe=safe, warns=True), sustained]


def _second_layer(limits: LimitsSpec, found: dict[str, Protection]) -> list[Protection]:
    if limits.second_layer is None:
        return []
    return [
        replace(
            first,
            name=f"second_layer_{first.name}",
            requirement=SECOND_LAYER_REQUIREMENT,
            limit=round(first.limit + first.outward * limits.second_layer.margin, 9),
            deadline=limits.second_layer.response,
            deadline_requirement=SECOND_LAYER_REQUIREMENT,
            warns=False,
            is_second_layer=True,
        )
        for first in (found["overvoltage"], found["undervoltage"])
    ]
