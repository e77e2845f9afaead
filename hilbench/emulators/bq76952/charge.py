"""The coulomb counter."""

from hilbench.core.analog import AnalogSignal
from hilbench.core.clock import NS_PER_S, Timer, VirtualClock

_DRIFT_STEP_NS = 250_000_000


class ChargeCounter:
    """Integrates the shunt's voltage. It takes regular samples only while that drifts."""

    def __init__(self, clock: VirtualClock, shunt: AnalogSignal) -> None:
        self._clock = clock
        self._shunt = shunt
        self._timer: Timer | None = None
        self.restart()
        shunt.before_step(self._integrate)
        shunt.after_step(self._sample)

    def restart(self) -> None:
        self._volt_seconds = 0.0
        self._began_ns = self._clock.now_ns
        self._sample()

    def read(self) -> tuple[float, int]:
        """Volt-seconds, and whole seconds."""
        self._integrate()
        return self._volt_seconds, (self._clock.now_ns - self._began_ns) // NS_PER_S

    def _integrate(self) -> None:
        before_v, since_ns = self._sampled_v, self._sampled_ns
        self._sample()
        self._volt_seconds += (before_v + self._sampled_v) / 2 * (self._sampled_ns - since_ns) / NS_PER_S

    def _sample(self) -> None:
        self._sampled_v: float = self._shunt.values().item(0)
        self._sampled_ns: int = self._clock.now_ns
        if self._timer is not None:
            self._timer.cancel()
        drifts = self._shunt.slew_bound() is not None
        self._timer = self._clock.call_after(_DRIFT_STEP_NS, self._integrate) if drifts else None
