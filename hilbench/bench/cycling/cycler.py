"""`bench.cycler`: plays current and power profiles, and knows the pack's true charge."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from hilbench.bench.cycling.presets import HealthPresets
from hilbench.bench.cycling.readings import last_value
from hilbench.bench.cycling.soc_log import SocLog
from hilbench.bench.cycling.tables import needed
from hilbench.bench.virtual_site import VirtualSite
from hilbench.config.profile import Profile, load_profile
from hilbench.core.clock import NS_PER_S, to_ns
from hilbench.core.errors import NotCovered, UsageError
from hilbench.core.events import CONTACTS, Quantity
from hilbench.core.interval import Interval
from hilbench.core.units import format_quantity
from hilbench.reference.soc import on_table_scale

if TYPE_CHECKING:
    from hilbench.bench.inputs import Stimulus
    from hilbench.bench.trial import Trial

_LOOK_EVERY_NS = NS_PER_S


class Cycler:
    def __init__(self, trial: "Trial") -> None:
        self._trial = trial
        self._meter = trial.meter
        self._has_preset = False

    @property
    def has_real_cells(self) -> bool:
        return self._trial.setup.bench.safety.real_cells

    @property
    def health(self) -> HealthPresets:
        return HealthPresets(self._trial)

    def soc(self) -> Interval:
        """The pack's true SOC, on the scale that the device reports."""
        return self._meter.soc()

    def discharged_ah(self) -> Interval:
        """All that the load has drawn in this test."""
        return self._meter.total_ah(Quantity.DISCHARGE_CURRENT)

    def now(self) -> float:
        """Seconds on the bench's clock."""
        return self._trial.site.clock.now_ns / NS_PER_S

    def soc_log(self) -> SocLog:
        return SocLog(self._trial)

    def place(self, soc: float) -> None:
        """Put the simulated cells at this SOC, keeping their spread, and tell the device."""
        trial = self._trial
        needed(trial.setup.dut.gauge.soc.preset, "soc.preset")
        cells = trial.pack.soc()
        trial.pack.set_soc(cells - cells.mean() + on_table_scale(trial.setup.dut.gauge.soc, soc))
        trial.pacer.wait(to_ns(2 * trial.setup.dut.gauge.soc.period))
        self.preset(soc)

    def preset(self, soc: float) -> None:
        """Set the device's estimate, and wait until it can have been reported."""
        spec = self._trial.setup.dut.gauge.soc
        self._trial.console.ask(needed(spec.preset, "soc.preset").format(percent=f"{100 * soc:.2f}"))
        self._has_preset = True
        self._trial.pacer.wait(to_ns(2 * spec.period))

    @contextmanager
    def restoring(self) -> Iterator[None]:
        """Afterwards simulated cells are back where they were. Real ones stay, and a preset SOC is put right."""
        found = None if self.has_real_cells else self.soc().middle
        try:
            yield
        finally:
            if self._has_preset and self._trial.pacer.failure is None:
                if found is None:
                    self.preset(self.soc().middle)
                else:
                    self.place(found)

    def break_estimator(self) -> "Stimulus":
        trial = self._trial
        command, console = needed(trial.setup.dut.gauge.soc.break_estimator, "soc.break_estimator"), trial.console
        start_ns = trial.site.clock.now_ns
        console.ask(command)
        return trial.moment("the estimator was broken", start_ns)

    def offset_current_sensor(self, offset: float) -> bool:
        """False where the sensor is not emulated, and so has only its own offset."""
        site = self._trial.site
        if isinstance(site, VirtualSite):
            site.world.current_sensor.offset = offset
        return isinstance(site, VirtualSite)

    def play(self, path: str | Path, *, scale: float = 1.0, until: Callable[[], object] | None = None) -> bool:
        """Play a CSV profile once, with its values times `scale`. Returns whether `until` ended it early."""
        trial = self._trial
        try:
            profile = load_profile(path)
            self._refuse_unsafe(profile, scale)
        except UsageError as error:
            raise trial.checker.misuse(str(error)) from None
        try:
            return self._play(profile, scale, until or (lambda: False))
        finally:
            if trial.pacer.failure is None:
                self._draw(0.0)

    def _play(self, profile: Profile, scale: float, until: Callable[[], object]) -> bool:
        clock = self._trial.site.clock
        start_ns = clock.now_ns
        for value, end_s in zip(profile.values, profile.times_s[1:], strict=True):
            end_ns = start_ns + to_ns(end_s)
            if clock.now_ns >= end_ns:
                self._trial.checker.note(
                    f"The instruments were too slow for {profile.path.name}, so rows were left out."
                )
            while clock.now_ns < end_ns:
                if until():
                    return True
                self._draw(scale * value * self._amps_for_one(profile))
                self._trial.pacer.wait(max(0, min(end_ns - clock.now_ns, _LOOK_EVERY_NS)))
        return False

    def _draw(self, current_a: float) -> None:
        """Less than the instrument can tell from nothing is nothing."""
        inputs, observer = self._trial.inputs, self._trial.observer
        if current_a:
            source = inputs.current(Quantity.DISCHARGE_CURRENT if current_a > 0 else Quantity.CHARGE_CURRENT)
            if abs(current_a) > source.accuracy(0):
                source.force(abs(current_a))
                return
        for quantity in CONTACTS:
            if observer.is_forced(quantity, 0):
                inputs.current(quantity).release()

    def _amps_for_one(self, profile: Profile) -> float:
        if profile.unit == "A":
            return 1.0
        trial = self._trial
        try:
            pack_v: float | None = float(trial.pack.voltages().sum())
        except NotCovered:
            pack_v = last_value(trial, trial.signal("pack_voltage"))
        return 1 / pack_v if pack_v and pack_v > 0 else 0.0

    def _refuse_unsafe(self, profile: Profile, scale: float) -> None:
        """Before anything is switched on. A power is checked again at each step, as the voltage moves."""
        if not math.isfinite(scale):
            raise UsageError(f"{profile.path}: cannot be scaled by {scale}. Give a finite number.")
        safety, amps = self._trial.setup.bench.safety, scale * self._amps_for_one(profile)
        for time_s, value in zip(profile.times_s, profile.values, strict=False):
            if not -safety.charge_current <= value * amps <= safety.discharge_current:
                raise UsageError(
                    f"{profile.path}: at {time_s:g} s it asks for {format_quantity(value * amps, 'A')}, which the "
                    "bench file's [safety] table does not allow. Give a smaller scale."
                )
