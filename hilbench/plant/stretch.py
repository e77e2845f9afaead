"""The cells' course over a few undisturbed seconds, in a form that costs little to sample."""

import math
from functools import cached_property

import numpy as np

from hilbench.core.analog import Floats
from hilbench.core.clock import NS_PER_S
from hilbench.plant.cells import CellModel, Moment, State

STRETCH_S = 4
"""How often temperature feeds back into resistance, and voltage into bleed current. At least the slew horizon."""


class Stretch:
    """Each stretch ends on the very values that the next begins with, so the slow coupling causes no jumps.

    The RC voltages and the OCV follow their exact curves. Temperature, hysteresis and the ohmic drop hardly bend in
    so short a time, and are read off straight lines between the two ends.
    """

    def __init__(self, model: CellModel, start: Moment, start_ns: int) -> None:
        self._model = model
        self.start = start
        self.start_ns = start_ns
        self.end_ns = start_ns + STRETCH_S * NS_PER_S

    @cached_property
    def following(self) -> "Stretch":
        end = self._model.moment(self._model.advance(self.start, STRETCH_S), self.start.inputs)
        return Stretch(self._model, end, self.end_ns)

    def state(self, when_ns: int) -> State:
        return self._model.advance(self.start, self._elapsed_s(when_ns))

    def voltages_v(self, when_ns: int) -> Floats:
        if when_ns == self.start_ns:
            return self.start.terminal_v
        elapsed_s = self._elapsed_s(when_ns)
        tau1_s, tau2_s = self._model.rc_taus_s
        shapes = np.array((1.0, elapsed_s, math.expm1(-elapsed_s / tau1_s), math.expm1(-elapsed_s / tau2_s)))
        voltages_v: Floats = shapes.dot(self._voltage_terms)
        if self._passes_ocv_corner:
            voltages_v += self._model.ocv.voltage_v(self.start.state.soc + self._soc_per_s * elapsed_s)
        return voltages_v

    def voltage_slew(self, when_ns: int) -> Floats:
        """The most volts a second from `when_ns` to the end."""
        elapsed_s = self._elapsed_s(when_ns)
        decays = [math.exp(-elapsed_s / tau_s) / tau_s for tau_s in self._model.rc_taus_s]
        slew: Floats = np.array((1.0, *decays)).dot(self._slew_terms)
        return slew

    def temperatures_c(self, when_ns: int) -> Floats:
        if when_ns == self.start_ns:
            return self.start.state.temperature_c
        return self.start.state.temperature_c + self.warming_k_per_s * self._elapsed_s(when_ns)

    @cached_property
    def warming_k_per_s(self) -> Floats:
        return (self.following.start.state.temperature_c - self.start.state.temperature_c) / STRETCH_S

    def _elapsed_s(self, when_ns: int) -> float:
        return (when_ns - self.start_ns) / NS_PER_S

    @cached_property
    def _soc_per_s(self) -> Floats:
        return (self.following.start.state.soc - self.start.state.soc) / STRETCH_S

    @cached_property
    def _passes_ocv_corner(self) -> bool:
        """If so, the OCV is looked up at each sample. Otherwise it is part of the straight line."""
        return not self._model.ocv.is_straight(self.start.state.soc, self.following.start.state.soc)

    @cached_property
    def _voltage_terms(self) -> Floats:
        """Rows: the first value, the straight line's slope, and what each RC pair has still to take away."""
        start, end = self.start, self.following.start
        first_v, last_v = start.terminal_v, end.terminal_v
        if self._passes_ocv_corner:
            first_v = first_v - self._model.ocv.voltage_v(start.state.soc)
            last_v = last_v - self._model.ocv.voltage_v(end.state.soc)
        rc_change_v = end.state.rc_v - start.state.rc_v
        terms = np.empty((4, len(first_v)))
        terms[0] = first_v
        terms[1] = (last_v - first_v + rc_change_v[0] + rc_change_v[1]) / STRETCH_S
        terms[2:] = start.settled_rc_v - start.state.rc_v
        return terms

    @cached_property
    def _slew_terms(self) -> Floats:
        terms = np.abs(self._voltage_terms[1:])
        if self._passes_ocv_corner:
            steepest_v = self._model.ocv.steepest_v(self.start.state.soc, self.following.start.state.soc)
            terms[0] += steepest_v * np.abs(self._soc_per_s)
        return terms
