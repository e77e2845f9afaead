"""The equations of a string of unequal cells, as arrays across the cells. Discharge current is positive."""

import copy
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hilbench.config.pack import NOMINAL_K, ZERO_C_IN_K, PackSpec
from hilbench.core.analog import Floats
from hilbench.core.seeds import random_stream
from hilbench.plant.balancer import balancing_currents_a
from hilbench.plant.ocv import OcvCurve

COLDEST_C = -100.0

_GAS_CONSTANT_J_PER_MOL_K = 8.314462618
_COULOMBS_PER_AH = 3600.0
_MOST_BLEED_V = 10.0


class State(NamedTuple):
    """What the cells remember."""

    soc: Floats
    rc_v: Floats
    """One row for each RC pair."""
    hysteresis_v: Floats
    temperature_c: Floats


class Inputs(NamedTuple):
    """What is done to the cells."""

    current_a: float
    bleeding: NDArray[np.bool_]
    ambient_c: float
    cooling: bool = False
    heating: bool = False
    balancing_speed: float = 1.0
    """How many times over the charge that balancing moves is counted."""


class Moment(NamedTuple):
    """A state, and what follows from it at once under some inputs."""

    state: State
    inputs: Inputs
    current_a: Floats
    """Through each cell, bleeding included."""
    counted_a: Floats
    """What moves the SOC."""
    ohmic_v: Floats
    settled_rc_v: Floats
    """Where the RC voltages are heading."""
    terminal_v: Floats


class CellModel:
    def __init__(self, spec: PackSpec, seed: int) -> None:
        def scatter(name: str, half_width: float) -> Floats:
            return random_stream(seed, "cells", name).uniform(-half_width, half_width, spec.cells)

        cell, spread = spec.cell, spec.spread
        size = spec.capacity / cell.reference_capacity
        resistance_factor = (1 + scatter("resistance", spread.resistance)) / size
        self.ocv = OcvCurve(cell.ocv)
        self.rc_taus_s = (cell.tau1, cell.tau2)
        self._rc_tau_column_s = np.array([[cell.tau1], [cell.tau2]])
        self._ocv_offset_v = scatter("ocv", spread.ocv)
        self._capacity_c = spec.capacity * _COULOMBS_PER_AH * (1 + scatter("capacity", spread.capacity))
        self._r0_ohm = cell.r0 * resistance_factor
        self._rc_ohm = np.outer([cell.r1, cell.r2], resistance_factor)
        self._activation_k = cell.activation_energy / _GAS_CONSTANT_J_PER_MOL_K
        self._hysteresis_v = cell.hysteresis
        self._hysteresis_rate = cell.hysteresis_rate
        self._heat_capacity_j_per_k = cell.heat_capacity * size
        self._cooling_per_s = (1 + scatter("cooling", spread.cooling)) / cell.cooling_tau
        self._heater_w = spec.climate.heater * size
        self._spec = spec
        self.rested = State(
            soc=(spec.initial_soc + scatter("soc", spread.soc)).clip(0.0, 1.0),
            rc_v=np.zeros((2, spec.cells)),
            hysteresis_v=np.full(spec.cells, spec.initial_hysteresis * cell.hysteresis),
            temperature_c=np.full(spec.cells, spec.ambient),
        )

    @property
    def capacities_ah(self) -> Floats:
        return self._capacity_c / _COULOMBS_PER_AH

    def aged(self, capacity: Floats, resistance: Floats) -> "CellModel":
        """The same cells, with their capacities and resistances multiplied."""
        aged = copy.copy(self)
        aged._capacity_c = self._capacity_c * capacity
        aged._r0_ohm, aged._rc_ohm = self._r0_ohm * resistance, self._rc_ohm * resistance
        return aged

    def moment(self, state: State, inputs: Inputs) -> Moment:
        kelvin = np.maximum(state.temperature_c, COLDEST_C) + ZERO_C_IN_K
        arrhenius = np.exp(self._activation_k / kelvin - self._activation_k / NOMINAL_K)
        r0_ohm = self._r0_ohm * arrhenius
        inner_v = self.ocv.voltage_v(state.soc) + self._ocv_offset_v + state.hysteresis_v
        inner_v -= state.rc_v[0] + state.rc_v[1]
        current_a = counted_a = np.full(len(inner_v), inputs.current_a)
        if np.count_nonzero(inputs.bleeding):
            # The cap keeps the feedback through the bleed resistor finite, however absurd the cell.
            driving_v = (inner_v - current_a * r0_ohm).clip(0.0, _MOST_BLEED_V)
            balancing_a = balancing_currents_a(self._spec, inputs.bleeding, driving_v, r0_ohm)
            current_a, counted_a = current_a + balancing_a, current_a + balancing_a * inputs.balancing_speed
        ohmic_v = current_a * r0_ohm
        settled_rc_v = self._rc_ohm * (current_a * arrhenius)
        return Moment(state, inputs, current_a, counted_a, ohmic_v, settled_rc_v, inner_v - ohmic_v)

    def advance(self, start: Moment, duration_s: float) -> State:
        """The state after `duration_s`, with the currents and resistances held. The electrical states are exact."""
        state, current_a = start.state, start.current_a
        if duration_s == 0:
            return state
        soc_used = start.counted_a * duration_s / self._capacity_c
        rc_change_v = (state.rc_v - start.settled_rc_v) * np.expm1(-duration_s / self._rc_tau_column_s)
        hysteresis_to_go_v = state.hysteresis_v + self._hysteresis_v * np.sign(soc_used)
        hysteresis_v = state.hysteresis_v + hysteresis_to_go_v * np.expm1(-self._hysteresis_rate * np.abs(soc_used))
        # Heat is the current times all that parts the terminal voltage from the OCV, averaged over the step.
        mean_rc_v = start.settled_rc_v - rc_change_v * (self._rc_tau_column_s / duration_s)
        mean_loss_v = start.ohmic_v + mean_rc_v[0] + mean_rc_v[1] - (state.hysteresis_v + hysteresis_v) / 2
        temperature_c = self._warmed(start, current_a * mean_loss_v, duration_s)
        return State(state.soc - soc_used, state.rc_v + rc_change_v, hysteresis_v, temperature_c)

    def _warmed(self, start: Moment, heat_w: Floats, duration_s: float) -> Floats:
        temperature_c, inputs, loss_per_s = start.state.temperature_c, start.inputs, self._cooling_per_s
        if inputs.heating:
            heat_w = heat_w + self._heater_w
        if inputs.cooling:
            coolant_per_s = 1 / self._spec.climate.cooling_tau
            loss_per_s = loss_per_s + coolant_per_s
            colder_k = inputs.ambient_c - self._spec.climate.coolant
            heat_w = heat_w - self._heat_capacity_j_per_k * coolant_per_s * colder_k
        settled_c = inputs.ambient_c + heat_w / (self._heat_capacity_j_per_k * loss_per_s)
        return temperature_c + (temperature_c - settled_c) * np.expm1(loss_per_s * -duration_s)
