"""Packs for tests."""

from hilbench.config.pack import PackSpec
from hilbench.core.clock import VirtualClock
from hilbench.plant.pack import Pack

NO_SPREAD = {"capacity": 0, "resistance": 0, "cooling": 0, "soc": 0, "ocv": 0}

# Every effect is off, so that a test can switch on the one that it checks.
IDEAL_CELL = {
    "ocv": [3.0, 4.0],
    "reference_capacity": 100,
    "r0": 0,
    "r1": 0,
    "r2": 0,
    "hysteresis": 0,
    "activation_energy": 0,
    "heat_capacity": 2000,
    "cooling_tau": 1e12,
}


def build(seed=1, **keys):
    clock = VirtualClock()
    return clock, Pack(clock, PackSpec.model_validate({"cells": 12, "sensors": 3, "capacity": 81} | keys), seed)


def build_ideal(capacity=100, **cell):
    """Equal cells, whose OCV is 3 V plus their SOC."""
    return build(capacity=capacity, spread=NO_SPREAD, cell=IDEAL_CELL | cell)
