"""Between SI units and the units in which a DBC gives a signal."""

from typing import TYPE_CHECKING

from hilbench.core.units import parse_quantity

if TYPE_CHECKING:
    from hilbench.bench.trial import Trial


def si_per_unit(trial: "Trial", message: str, signal: str, si_unit: str) -> float:
    """1000 for a signal in kW, if `si_unit` is "W"."""
    name = trial.signal(f"{message}.{signal}").name
    unit = trial.bus.message(message).get_signal_by_name(signal).unit or ""
    try:
        return parse_quantity(f"1 {unit}", si_unit)
    except ValueError:
        wanted = si_unit or "% or none"
        raise trial.checker.misuse(f'The DBC gives {name} in "{unit}". Give it a unit such as {wanted}.') from None
