"""Puts a pack in a given condition, and has its device know of it."""

from hilbench.bench.trial import Trial
from hilbench.core.clock import to_ns
from hilbench.core.errors import NotCovered
from hilbench.reference.shares import Condition
from hilbench.reference.soc import on_table_scale


def arrange(trial: Trial, wanted: Condition, hold_temperature: bool) -> None:
    """A device takes many cycles to learn its health, and little of its SOC from a flat curve, so both are preset."""
    gauge, health = trial.setup.device.soc, trial.setup.device.health
    if gauge is None or gauge.preset is None or health is None or health.preset_soh is None:
        raise NotCovered("the device's file has no soc.preset and health.preset_soh")
    pack, console = trial.pack, trial.console
    pack.age(capacity=wanted.soh)
    pack.set_soc(on_table_scale(gauge, wanted.soc))
    pack.set_ambient(wanted.temperature)
    pack.set_temperature(wanted.temperature)
    if hold_temperature:
        # The device's cooling would lower it, and the hottest sensor is the one that counts.
        next(iter(trial.inputs.sensors)).force(wanted.temperature)
    console.ask(health.preset_soh.format(percent=f"{100 * wanted.soh:g}"))
    # The device must have seen the new voltages, or it would correct its estimate from the old ones.
    trial.pacer.wait(to_ns(2 * max([gauge.period, *trial.setup.device.cycles.values()])))
    console.ask(gauge.preset.format(percent=f"{100 * wanted.soc:g}"))
