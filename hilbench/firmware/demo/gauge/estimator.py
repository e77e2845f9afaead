"""The reported SOC: the filter's while that is sound, and otherwise the OCV table's."""

import math
import struct

from hilbench.firmware.demo.context import Context
from hilbench.firmware.demo.frames import Code, Fault, Flag
from hilbench.firmware.demo.gauge.cell_model import CellModel
from hilbench.firmware.demo.gauge.kalman import KalmanFilter

_KEY = "soc.1"
_SAVED = struct.Struct("<ff")
_SAVE_EVERY = 0.01
_EMPTY_HYSTERESIS = 0.02
_STEADY_A = 5.0
"""The current and the cells are not read at the same instant, so just after a step they do not belong together."""
_MOST_SPREAD_MV = 250
"""Beyond this, one cell is far out and the mean says little about the rest."""


class Estimator:
    def __init__(self, context: Context, model: CellModel) -> None:
        self._context = context
        self._settings = context.settings.gauge
        self._model = model
        self._stretch = (1 - self._settings.knee) / (self._settings.full - self._settings.knee)
        self.filter = KalmanFilter(model, self._settings.most_correction_per_s, 0.0)
        self._fallback_left_s: float | None = None
        self._last_a = 0.0
        self._is_empty = False
        self._counted = 0.0
        """Since the last save. A pack that has only stood is better read from its voltage."""
        self._remembered: tuple[float, float] | None = None
        if (saved := context.store.load(_KEY)) and len(saved) == _SAVED.size:
            self._remembered = _SAVED.unpack(saved)

    def begin(self, cell_v: float, current_a: float) -> None:
        """From the SOC last saved if the voltage allows that, since on the plateau the table is the worse guess."""
        model = self._model
        ocv_v = cell_v + current_a * model.r0_ohm
        soc, unsettled_v = self._remembered or (math.nan, 0.0)
        if not (0 <= soc <= 1 and abs(model.ocv(soc)[0] - ocv_v) <= model.calibration.hysteresis_v + unsettled_v):
            soc, unsettled_v = model.soc_at(ocv_v), 0.0
        self.filter = KalmanFilter(model, self._settings.most_correction_per_s, soc, unsettled_v)
        self._publish(soc)

    def step(self, cell_v: float, current_a: float, elapsed_s: float) -> None:
        kalman, cells = self.filter, self._context.cells
        if self._fallback_left_s is not None or not kalman.is_sound:
            self._fall_back(cell_v, current_a, elapsed_s)
            return
        kalman.predict(current_a, elapsed_s)
        is_steady, self._last_a = abs(current_a - self._last_a) < _STEADY_A, current_a
        if is_steady and not cells.doubted_since_ns and cells.highest_mv - cells.lowest_mv < _MOST_SPREAD_MV:
            kalman.correct(cell_v, current_a, elapsed_s)
        if kalman.is_sound:
            kalman.soc = min(max(kalman.soc, 0.0), 1.0)
            self._publish(kalman.soc)
            self._counted += current_a * elapsed_s
            if abs(self._counted) > _SAVE_EVERY * 3600 * self._model.capacity_ah:
                self._save()

    def preset(self, reported: float) -> None:
        knee = self._settings.knee
        self.filter.soc = reported if reported <= knee else knee + (reported - knee) / self._stretch
        self._publish(self.filter.soc)
        self._save()

    def corrupt(self) -> None:
        """As a flipped bit would. The next step has to notice it."""
        self.filter.rc1_v = math.nan

    def _fall_back(self, cell_v: float, current_a: float, elapsed_s: float) -> None:
        if self._fallback_left_s is None:
            self._fallback_left_s = self._settings.fallback_s
            self._announce(Flag.SOC_FALLBACK, Code.ESTIMATOR_FAILED, True)
        self._publish(self._model.soc_at(cell_v + current_a * self._model.r0_ohm))
        self._fallback_left_s -= elapsed_s
        if self._fallback_left_s <= 0:
            self._fallback_left_s = None
            self.begin(cell_v, current_a)
            self._announce(Flag.SOC_FALLBACK, Code.ESTIMATOR_FAILED, False)

    def _publish(self, soc: float) -> None:
        knee = self._settings.knee
        self._context.state.soc = soc if soc <= knee else min(knee + (soc - knee) * self._stretch, 1.0)
        if self._is_empty != (soc < self._settings.empty + _EMPTY_HYSTERESIS * self._is_empty):
            self._is_empty = not self._is_empty
            self._announce(Flag.EMPTY, Code.EMPTY, self._is_empty)

    def _announce(self, flag: Flag, code: Code, on: bool) -> None:
        self._context.state.set_flag(flag, on)
        self._context.events.report(Fault(code, None, on, 0.0))

    def _save(self) -> None:
        kalman = self.filter
        self._counted, self._remembered = 0.0, (kalman.soc, abs(kalman.rc1_v) + abs(kalman.rc2_v) + kalman.unsettled_v)
        self._context.store.save(_KEY, _SAVED.pack(*self._remembered))
