"""The charge current limit: constant current, constant voltage, the end of a charge, and the two derates."""

import struct
from collections.abc import Callable

from hilbench.firmware.demo.context import Context
from hilbench.firmware.demo.gauge.cell_model import CellModel
from hilbench.firmware.demo.gauge.settings import ChargeSettings

CHARGE_REQUEST_ID = 0x3D0
CHARGE_REQUEST_LAYOUT = struct.Struct("<H14x")

_NOTHING = 1e-6
"""A share that is published as 0 A. Zero itself would open the contactor, and a full pack is no fault."""
_DAMPING = 1.5
"""The loop stays stable up to twice this multiple of the model's resistance."""
_NEAR_V = 0.005
_TAPER_S = 3.0
_TARGET_HYSTERESIS = 0.02


class ChargeLimit:
    def __init__(self, context: Context, settings: ChargeSettings, model: CellModel, full: Callable[[], None]) -> None:
        self._context = context
        self._settings = settings
        self._model = model
        self._on_full = full
        self._rest_a = context.settings.gauge.rest_a
        self._taper_a = settings.taper_c * model.rated_ah
        self._is_warm = self._is_full = self._at_target = self._was_charged = False
        self._tapered_s = 0.0
        self._target, self._target_until_ns = 1.0, 0
        context.can.listen(CHARGE_REQUEST_ID, self._take_request)

    def step(self, cell_v: float, elapsed_s: float) -> None:
        context, settings = self._context, self._settings
        state = context.state
        self._is_warm = state.hottest_c > (settings.cool_c if self._is_warm else settings.warm_c)
        share = settings.warm_share if self._is_warm else 1.0
        if state.soh < settings.aged_soh:
            share *= settings.aged_share
        if cell_v > settings.knee_v or state.current_a < -self._rest_a:
            share = min(share, self._constant_voltage_a(cell_v, elapsed_s) / context.settings.full_charge_a)
        else:
            self._is_full = self._was_charged = False
        has_target = context.hardware.now_ns < self._target_until_ns and self._target < 1
        self._at_target = has_target and state.soc >= self._target - _TARGET_HYSTERESIS * self._at_target
        context.interlocks.limit("charging", charge=_NOTHING if self._at_target else max(share, _NOTHING))

    def _constant_voltage_a(self, cell_v: float, elapsed_s: float) -> float:
        """The current that would bring the highest cell to the constant voltage."""
        charge_a = -self._context.state.current_a
        room_v = self._settings.constant_v - self._context.cells.highest_mv / 1000
        self._was_charged |= charge_a > self._taper_a
        tapered = self._was_charged and charge_a < self._taper_a and room_v < _NEAR_V and cell_v > self._settings.knee_v
        self._tapered_s = self._tapered_s + elapsed_s if tapered else 0.0
        if self._tapered_s > _TAPER_S and not self._is_full:
            self._is_full = True
            self._on_full()
        return 0.0 if self._is_full else max(charge_a, 0.0) + room_v / (_DAMPING * self._model.r0_ohm)

    def _take_request(self, data: bytes) -> None:
        if len(data) == CHARGE_REQUEST_LAYOUT.size:
            self._target = CHARGE_REQUEST_LAYOUT.unpack(data)[0] / 10_000
            self._target_until_ns = self._context.hardware.now_ns + self._settings.request_life_ns
