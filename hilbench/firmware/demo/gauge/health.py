"""Capacity, impedance, equivalent cycles and operating hours. They outlast a reset."""

import math
import struct
from collections import deque

from hilbench.firmware.demo.context import Context
from hilbench.firmware.demo.gauge.cell_model import CellModel
from hilbench.firmware.hardware import CanFrame

HEALTH_ID = 0x3C0
HEALTH_LAYOUT = struct.Struct("<IIIHB1x")
CAPACITY_SHARES = (0.3, 1.2)
RESISTANCE_GROWTHS = (0.3, 10.0)
"""A result outside these ranges is a bad measurement."""

_KEY = "soh.1"
_SAVED = struct.Struct("<dddd??")
_SAVE_EVERY_S = 600.0
_SAVE_EVERY_CYCLES = 0.02
_STEEP_V = 0.8
"""The OCV's least slope, over the whole capacity, at which a resting voltage gives the SOC."""
_PULSE_STEPS = 7
_PULSE_AGE_S = 0.25
_STEADY_SHARE = 0.02


class Health:
    def __init__(self, context: Context, model: CellModel) -> None:
        self.cycles = self.operating_s = 0.0
        self.capacity_due = self.pulse_due = False
        self._context = context
        self._settings = context.settings.gauge.health
        self._model = model
        self._rest_a = context.settings.gauge.rest_a
        self._rested_s = self._drawn_ah = 0.0
        self._anchor_soc: float | None = None
        self._recent: deque[tuple[float, float]] = deque(maxlen=_PULSE_STEPS)
        if (saved := context.store.load(_KEY)) and len(saved) == _SAVED.size:
            soh, growth, self.cycles, self.operating_s, self.capacity_due, self.pulse_due = _SAVED.unpack(saved)
            model.capacity_ah, model.resistance_growth, context.state.soh = soh * model.rated_ah, growth, min(soh, 1.0)
        self._saved_at = self.cycles, self.operating_s

    def count(self, drawn_ah: float, discharged_ah: float, elapsed_s: float) -> None:
        """A cycle is the rated capacity, discharged."""
        cycles, operating_s = self.cycles + discharged_ah / self._model.rated_ah, self.operating_s + elapsed_s
        every_cycles, every_s = self._settings.capacity_every_cycles, self._settings.pulse_every_s
        self.capacity_due |= cycles // every_cycles > self.cycles // every_cycles
        self.pulse_due |= operating_s // every_s > self.operating_s // every_s
        self.cycles, self.operating_s = cycles, operating_s
        self._drawn_ah += drawn_ah
        if cycles > self._saved_at[0] + _SAVE_EVERY_CYCLES or operating_s > self._saved_at[1] + _SAVE_EVERY_S:
            self.save()

    def look_for_rest(self, ocv_v: float, current_a: float, elapsed_s: float) -> None:
        """The capacity is the charge between two rests on steep parts of the curve, over the SOC between them."""
        self._rested_s = self._rested_s + elapsed_s if abs(current_a) < self._rest_a else 0.0
        if self._rested_s < self._settings.rest_s:
            return
        soc = self._model.soc_at(ocv_v)
        if 0 < soc < 1 and self._model.ocv(soc)[1] >= _STEEP_V:
            span = 0.0 if self._anchor_soc is None else self._anchor_soc - soc
            if self.capacity_due and abs(span) >= self._settings.least_span:
                self._take_capacity(self._drawn_ah / span / self._model.rated_ah)
            self._anchor_soc, self._drawn_ah = soc, 0.0

    def look_for_pulse(self, cell_v: float, current_a: float) -> None:
        """A BMS cannot draw a pulse itself. It asks for one, and takes the next clean step of the current."""
        recent, model = self._recent, self._model
        recent.append((current_a, cell_v))
        step_a = current_a - recent[0][0]
        if len(recent) < _PULSE_STEPS or abs(step_a) < self._settings.least_pulse_c * model.rated_ah:
            return
        if max(abs(recent[a][0] - recent[b][0]) for a, b in ((0, 1), (-1, -2), (-1, -3))) > _STEADY_SHARE * abs(step_a):
            return
        cell = model.calibration
        new_ohm_ah = cell.r0_ohm_ah - cell.r1_ohm_ah * math.expm1(-_PULSE_AGE_S / cell.tau1_s)
        growth = (recent[0][1] - cell_v) / step_a * model.rated_ah / (new_ohm_ah * model.cold_factor)
        if RESISTANCE_GROWTHS[0] <= growth <= RESISTANCE_GROWTHS[1]:
            recent.clear()
            model.resistance_growth, self.pulse_due = growth, False
            self.save()

    def set_soh(self, soh: float) -> None:
        self._model.capacity_ah, self._context.state.soh = soh * self._model.rated_ah, min(soh, 1.0)
        self.save()

    def save(self) -> None:
        model, self._saved_at = self._model, (self.cycles, self.operating_s)
        figures = model.capacity_ah / model.rated_ah, model.resistance_growth, self.cycles, self.operating_s
        self._context.store.save(_KEY, _SAVED.pack(*figures, self.capacity_due, self.pulse_due))

    def frame(self) -> CanFrame:
        model = self._model
        data = HEALTH_LAYOUT.pack(
            round(model.new_r0_ohm * model.resistance_growth * 1e7),
            round(self.cycles * 10_000),
            int(self.operating_s),
            min(round(model.capacity_ah * 100), 0xFFFF),
            self.pulse_due,
        )
        return CanFrame(HEALTH_ID, data)

    def _take_capacity(self, soh: float) -> None:
        if CAPACITY_SHARES[0] <= soh <= CAPACITY_SHARES[1]:
            self.capacity_due = False
            self.set_soh(soh)
