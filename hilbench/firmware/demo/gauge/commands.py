"""The gauge's console commands, for the factory and the test bench."""

from hilbench.firmware.demo.console import Console
from hilbench.firmware.demo.gauge.cell_model import CellModel
from hilbench.firmware.demo.gauge.estimator import Estimator
from hilbench.firmware.demo.gauge.health import CAPACITY_SHARES, RESISTANCE_GROWTHS, Health


def add_commands(console: Console, model: CellModel, estimator: Estimator, health: Health) -> None:
    def set_impedance(milliohms: str) -> None:
        new_mohm = model.new_r0_ohm * 1000
        model.resistance_growth = _number(milliohms, *(each * new_mohm for each in RESISTANCE_GROWTHS)) / new_mohm
        health.pulse_due = False
        health.save()

    def set_cycles(cycles: str) -> None:
        health.cycles, health.capacity_due = _number(cycles, 0, 100_000), False
        health.save()

    def set_hours(hours: str) -> None:
        health.operating_s = _number(hours, 0, 500_000) * 3600
        health.save()

    def ask_for_pulse() -> None:
        health.pulse_due = True

    least_percent, most_percent = (100 * share for share in CAPACITY_SHARES)
    console.add("soc set", lambda percent: estimator.preset(_number(percent, 0, 100) / 100))
    console.add("soc corrupt", estimator.corrupt)
    console.add("soh set", lambda percent: health.set_soh(_number(percent, least_percent, most_percent) / 100))
    console.add("soh impedance", set_impedance)
    console.add("soh cycles", set_cycles)
    console.add("soh hours", set_hours)
    console.add("soh pulse", ask_for_pulse)


def _number(word: str, least: float, most: float) -> float:
    try:
        if least <= float(word) <= most:
            return float(word)
    except ValueError:
        pass
    raise ValueError(f"give a number from {least:g} to {most:g}")
