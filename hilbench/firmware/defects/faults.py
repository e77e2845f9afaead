"""Seeded defects in the handling of failed sensors, contactors, chips and vehicles."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from hilbench.core.clock import NS_PER_MS, NS_PER_S
from hilbench.firmware.defects import fault_wrappers as wrappers
from hilbench.firmware.defects.catalogue import Defect
from hilbench.firmware.defects.miscalibration import FOR_EVER_NS, Change
from hilbench.firmware.defects.wrappers import Wrapper
from hilbench.firmware.hardware import FULL_SCALE_COUNTS, Analog, Counts, Output

_RUNAWAY, _SENSOR, _BACKUP, _VEHICLE = ("PROT-RUNAWAY",), ("PROT-SENSOR",), ("PROT-BACKUP",), ("PROT-VCU-LOSS",)
_STARTUP, _CHIP, _INVALID = ("PROT-STARTUP",), ("MON-AFE-LOSS",), ("MON-INVALID",)
_LATCHING = _RUNAWAY + _SENSOR + _BACKUP


def _set(**values: Any) -> Change:
    return lambda settings: replace(settings, faults=settings.faults._replace(**values))


class _FollowsTheHottest(Wrapper):
    _held: Counts | None = None
    _due_ns = 0

    def read_analog(self, analog: Analog) -> Counts:
        counts = super().read_analog(analog)
        if analog is not Analog.THERMISTORS:
            return counts
        if self._held is None or self.now_ns >= self._due_ns:
            self._held, self._due_ns = counts.copy(), self.now_ns + 4 * NS_PER_S
        self._held[counts.argmin()] = counts.min()
        return self._held.copy()


class _BlindToOpenBackups(Wrapper):
    def read_analog(self, analog: Analog) -> Counts:
        counts = super().read_analog(analog).copy()
        if analog is Analog.BACKUP_THERMISTORS:
            counts[counts > 0.99 * FULL_SCALE_COUNTS] = FULL_SCALE_COUNTS // 2
        return counts


DEFECTS: Mapping[str, Defect] = {
    "runaway-unseen": Defect("Runaway needs 1.3 K/s.", _RUNAWAY, _set(runaway_k_per_s=1.3)),
    "runaway-late": Defect("Runaway needs a rise of 4 s.", _RUNAWAY, _set(runaway_periods=10)),
    "runaway-when-slow": Defect("A rise of 0.35 K/s counts as runaway.", _RUNAWAY, _set(runaway_k_per_s=0.35)),
    "runaway-on-a-step": Defect("One step in temperature counts as runaway.", _RUNAWAY, _set(runaway_step_k=-1.0)),
    "runaway-hottest-only": Defect("All but the hottest sensor are read every 4 s.", _RUNAWAY, wrap=_FollowsTheHottest),
    "latch-lifts": Defect(
        "The safe state ends by itself after 5 s.", _LATCHING + _INVALID, wrap=wrappers.ServicesItself
    ),
    "latch-forgotten": Defect("Nothing in the store outlasts a reset.", _LATCHING, wrap=wrappers.BlankStore),
    "service-ignored": Defect("The lines stay low after a service reset.", _SENSOR, wrap=wrappers.IgnoresService),
    "no-backup-sensor": Defect("Each backup reads as its own thermistor.", _SENSOR, wrap=wrappers.NoBackupSensors),
    "backup-sensor-frozen": Defect("Each backup reads 25 °C, broken or not.", _SENSOR, wrap=wrappers.FrozenBackups),
    "backup-sensor-unwatched": Defect("No limit is applied to a backup.", _SENSOR, wrap=wrappers.UnwatchedBackups),
    "backup-sensor-open-unseen": Defect("An open backup reads 25 °C.", _SENSOR, wrap=_BlindToOpenBackups),
    "no-warning-lamp": Defect(
        "The warning lamp stays dark.", _SENSOR + _INVALID, wrap=partial(wrappers.DeadOutput, dead=Output.WARNING_LAMP)
    ),
    "backup-late": Defect("The backup disconnect fires after 220 ms.", _BACKUP, _set(backup_delay_ns=220 * NS_PER_MS)),
    "backup-early": Defect(
        "The backup disconnect does not wait for the contactor.", _BACKUP, _set(backup_delay_ns=2 * NS_PER_MS)
    ),
    "backup-needs-50-amps": Defect("A weld is missed below 50 A.", _BACKUP, _set(backup_current_a=50.0)),
    "backup-not-wired": Defect(
        "The backup disconnect is announced, but not driven.",
        _BACKUP,
        wrap=partial(wrappers.DeadOutput, dead=Output.BACKUP_DISCONNECT),
    ),
    "no-emergency-message": Defect("No emergency is sent.", _BACKUP + _INVALID, wrap=wrappers.NoEmergencyMessage),
    "emergencies-unlogged": Defect(
        "The log stops at an emergency or at the loss of the vehicle.",
        _SENSOR + _BACKUP + _VEHICLE + _INVALID,
        wrap=wrappers.EmergenciesUnlogged,
    ),
    "vehicle-loss-late": Defect(
        "The vehicle is missed after 0.8 s.", _VEHICLE, _set(vehicle_silence_ns=800 * NS_PER_MS)
    ),
    "vehicle-loss-early": Defect(
        "The vehicle is missed after 0.3 s.", _VEHICLE, _set(vehicle_silence_ns=300 * NS_PER_MS)
    ),
    "vehicle-loss-full-power": Defect("A lost vehicle leaves 70 % of the power.", _VEHICLE, _set(vehicle_share=0.7)),
    "vehicle-loss-no-power": Defect("A lost vehicle stops the current.", _VEHICLE, _set(vehicle_share=0.0)),
    "vehicle-never-retaken": Defect("A lost vehicle is never heard again.", _VEHICLE, wrap=wrappers.DeafAfterLoss),
    "late-without-vehicle": Defect(
        "Protections are late once the vehicle is lost.", _VEHICLE, wrap=wrappers.LateAfterLoss
    ),
    "closes-unasked": Defect("At boot the vehicle is taken to have asked.", _STARTUP, wrap=wrappers.AssumesRequest),
    "closes-unmeasured": Defect(
        "The contactors close 1 s after boot, measured or not.", _STARTUP, wrap=wrappers.ClosesUnmeasured
    ),
    "endless-precharge": Defect("Precharge never gives up.", _STARTUP, _set(precharge_tries=10**9)),
    "two-precharge-tries": Defect("Precharge gives up after two tries.", _STARTUP, _set(precharge_tries=2)),
    "never-stale": Defect("A silent chip's values are not flagged.", _CHIP, _set(stale_ns=FOR_EVER_NS)),
    "stale-late": Defect("A silent chip's values are flagged after 180 ms.", _CHIP, _set(stale_ns=180 * NS_PER_MS)),
    "always-stale": Defect("The values are flagged whatever the chips do.", _CHIP, wrap=wrappers.AlwaysStale),
    "stale-reads-zero": Defect(
        "A silent chip's cells read 0 V.", _CHIP, wrap=partial(wrappers.SpoilsStale, with_zero=True)
    ),
    "stale-forgets-cells": Defect(
        "A silent chip's cells are left out of the highest.", _CHIP, wrap=partial(wrappers.SpoilsStale, with_zero=False)
    ),
    "silent-chip-late": Defect(
        "A silent chip stops the current after 1.3 s.", _CHIP, _set(silence_ns=1300 * NS_PER_MS)
    ),
    "silent-chip-early": Defect(
        "A silent chip stops the current after 0.6 s.", _CHIP, _set(silence_ns=600 * NS_PER_MS)
    ),
    "silent-chip-for-good": Defect(
        "The lines stay low after a silent chip is back.", _CHIP, wrap=wrappers.OpenAfterSilence
    ),
    "invalid-full-power": Defect("A failed sensor leaves the full power.", _INVALID, _set(sensor_share=1.0)),
    "invalid-no-power": Defect("A failed sensor stops the current.", _INVALID + _SENSOR, _set(sensor_share=0.0)),
    "disables-at-once": Defect("One wrong reading disables its channel.", _INVALID, _set(gross_readings=1)),
    "disables-after-two": Defect("Two wrong readings disable their channel.", _INVALID, _set(gross_readings=2)),
    "disables-late": Defect("It takes five wrong readings to disable a channel.", _INVALID, _set(gross_readings=5)),
    "believes-any-cell": Defect(
        "No cell reading is implausible.", _INVALID + _STARTUP, _set(plausible_cell_mv=(-9999, 9999))
    ),
    "no-trouble-codes": Defect("The list of trouble codes is always empty.", _INVALID, wrap=wrappers.NoTroubleCodes),
}
