"""An extended Kalman filter on SOC, V_RC1 and V_RC2. Discharge is positive.

The model's errors are not white noise: hysteresis and a wrong resistance last for minutes, and on a flat OCV curve
10 mV is ten points of SOC. So hysteresis is a dead band, and a reading is weighted as a small part of one opinion.
"""

from math import copysign, exp, sqrt

from hilbench.firmware.demo.gauge.cell_model import CellModel

_RESISTANCE_DOUBT = 0.3
_OPINION_S = 30.0
"""Readings this far apart count as independent."""
_USUAL_VARIANCE = 0.02**2
"""Of SOC: what counting a whole capacity adds, and the most that is assumed while the voltage agrees."""
_DRIFT_VARIANCE_PER_S = 1e-8
_LOST_VARIANCE = 0.2**2
_LOST_RESISTANCE_DOUBT = 0.5
_LOST_AFTER_S = 2.0


class KalmanFilter:
    __slots__ = ("_model", "_most_per_s", "_odd_s", "_p", "rc1_v", "rc2_v", "soc", "unsettled_v")

    def __init__(self, model: CellModel, most_correction_per_s: float, soc: float, unsettled_v: float = 0.0) -> None:
        """`unsettled_v` is what may be left of a load from before the filter's time."""
        self.soc, self.rc1_v, self.rc2_v, self.unsettled_v = soc, 0.0, 0.0, unsettled_v
        self._model = model
        self._most_per_s = most_correction_per_s
        self._p = (_USUAL_VARIANCE, 0.0, 0.0, 0.0, 0.0, 0.0)
        """The covariance's upper triangle, row by row."""
        self._odd_s = 0.0

    @property
    def is_sound(self) -> bool:
        """A NaN fails each of these comparisons."""
        return -0.5 < self.soc < 1.5 and -2 < self.rc1_v + self.rc2_v < 2 and self._p[0] > 0

    def predict(self, current_a: float, elapsed_s: float) -> None:
        model, (p00, p01, p02, p11, p12, p22) = self._model, self._p
        keep1, keep2 = exp(-elapsed_s / model.calibration.tau1_s), exp(-elapsed_s / model.calibration.tau2_s)
        settled1_v, settled2_v = current_a * model.r1_ohm, current_a * model.r2_ohm
        used = current_a * elapsed_s / (3600 * model.capacity_ah)
        self.soc -= used
        self.rc1_v = settled1_v + (self.rc1_v - settled1_v) * keep1
        self.rc2_v = settled2_v + (self.rc2_v - settled2_v) * keep2
        self.unsettled_v *= keep2
        doubt1_v, doubt2_v = _RESISTANCE_DOUBT * settled1_v, _RESISTANCE_DOUBT * settled2_v
        self._p = (
            p00 + _USUAL_VARIANCE * abs(used) + _DRIFT_VARIANCE_PER_S * elapsed_s,
            p01 * keep1,
            p02 * keep2,
            p11 * keep1 * keep1 + (1 - keep1 * keep1) * doubt1_v * doubt1_v,
            p12 * keep1 * keep2,
            p22 * keep2 * keep2 + (1 - keep2 * keep2) * doubt2_v * doubt2_v,
        )

    def correct(self, cell_v: float, current_a: float, elapsed_s: float) -> None:
        model = self._model
        ocv_v, slope_v = model.ocv(self.soc)
        ohmic_v = current_a * model.r0_ohm
        error_v = cell_v - (ocv_v - ohmic_v - self.rc1_v - self.rc2_v)
        band_v = model.calibration.hysteresis_v + self.unsettled_v
        load_v = abs(ohmic_v) + abs(self.rc1_v) + abs(self.rc2_v)
        beyond_v = abs(error_v) - band_v
        self._doubt_if_lost(beyond_v > _LOST_RESISTANCE_DOUBT * load_v, elapsed_s)
        if beyond_v <= 0:
            return
        error_v, doubt_v = copysign(beyond_v, error_v), band_v + _RESISTANCE_DOUBT * load_v
        if self._odd_s > _LOST_AFTER_S and (gap := model.soc_at(ocv_v + error_v) - self.soc) * error_v > 0:
            # Far from the truth the tangent misleads, and on a flat piece it would hold the filter for good.
            slope_v = error_v / gap
        self._update(error_v, slope_v, doubt_v * doubt_v * _OPINION_S / elapsed_s, self._most_per_s * elapsed_s)

    def _doubt_if_lost(self, is_odd: bool, elapsed_s: float) -> None:
        """A voltage that no error of the model explains means that the SOC is wrong, however sure the filter was."""
        self._odd_s = self._odd_s + elapsed_s if is_odd else 0.0
        p00, p01, p02, p11, p12, p22 = self._p
        if self._odd_s > _LOST_AFTER_S:
            self._p = (max(p00, _LOST_VARIANCE), p01, p02, p11, p12, p22)
        elif p00 > _USUAL_VARIANCE:
            shrink = sqrt(_USUAL_VARIANCE / p00)
            self._p = (_USUAL_VARIANCE, p01 * shrink, p02 * shrink, p11, p12, p22)

    def _update(self, error_v: float, slope_v: float, variance: float, most_correction: float) -> None:
        """The measurement's Jacobian is (slope, -1, -1)."""
        p00, p01, p02, p11, p12, p22 = self._p
        c0, c1, c2 = p00 * slope_v - p01 - p02, p01 * slope_v - p11 - p12, p02 * slope_v - p12 - p22
        spread = c0 * slope_v - c1 - c2 + variance
        k0, k1, k2 = c0 / spread, c1 / spread, c2 / spread
        self.soc += min(max(k0 * error_v, -most_correction), most_correction)
        self.rc1_v += k1 * error_v
        self.rc2_v += k2 * error_v
        self._p = (p00 - k0 * c0, p01 - k0 * c1, p02 - k0 * c2, p11 - k1 * c1, p12 - k1 * c2, p22 - k2 * c2)
