"""Seeded defects in the NMC image's measuring."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from hilbench.core.clock import NS_PER_MS
from hilbench.core.spi import Burst
from hilbench.firmware.defects import nmc_wrappers as wrappers
from hilbench.firmware.defects.catalogue import Defect
from hilbench.firmware.defects.miscalibration import Change
from hilbench.firmware.defects.wrappers import Wrapper
from hilbench.firmware.demo.frames import Code
from hilbench.firmware.demo.nmc import frames
from hilbench.firmware.demo.settings import Settings
from hilbench.firmware.hardware import Analog, Hardware, Output

_NEVER = 10**9


def _with(**values: Any) -> Change:
    def change(settings: Settings) -> Settings | None:
        return replace(settings, measuring=replace(settings.measuring, **values)) if settings.measuring else None

    return change


def _branch(name: str, **values_ms: int) -> Change:
    def change(settings: Settings) -> Settings | None:
        if settings.measuring is None:
            return None
        values = {f"{key}_ns": value * NS_PER_MS for key, value in values_ms.items()}
        return _with(**{name: replace(getattr(settings.measuring, name), **values)})(settings)

    return change


def _set(requirement: str, description: str, **values: Any) -> Defect:
    return Defect(description, (requirement,), _with(**values))


def _wrapped(requirement: str, description: str, wrapper: Callable[..., Hardware], **options: Any) -> Defect:
    return Defect(description, (requirement,), _with(), partial(wrapper, **options))


def _spoiled(requirement: str, description: str, identifier: int, spoil: wrappers.Spoil) -> Defect:
    return _wrapped(requirement, description, wrappers.SpoiledFrame, identifier=identifier, spoil=spoil)


def _cycle(requirement: str, description: str, spoil: Callable[[frames.Cycle], frames.Cycle]) -> Defect:
    def spoil_bytes(data: bytes) -> bytes:
        return frames.CYCLE_LAYOUT.pack(*spoil(frames.Cycle(*frames.CYCLE_LAYOUT.unpack(data))))

    return _spoiled(requirement, description, frames.CYCLE_ID, spoil_bytes)


def _without_time(data: bytes) -> bytes:
    return data[:2] + bytes(8) + data[10:]


def _unstamped_parts(hardware: Hardware) -> Hardware:
    for identifier in (frames.VOLTAGE_ID, frames.TEMPERATURE_ID, frames.CURRENT_ID):
        hardware = wrappers.SpoiledFrame(hardware, identifier, _without_time)
    return hardware


class _HeldScans(Wrapper):
    _held = (-1, b"", b"")

    def start_burst(self, burst: Burst, done: Callable[[bytes], object]) -> None:
        def hold(miso: bytes) -> None:
            if (turn := self.now_ns // (400 * NS_PER_MS), burst.mosi) != self._held[:2]:
                self._held = turn, burst.mosi, miso
            done(self._held[2])

        is_scan = self.now_ns > 2000 * NS_PER_MS and len(burst.selects) > 2 * sum(self.layout.cells_per_chip)
        self.inner.start_burst(burst, hold if is_scan else done)


_TIMING, _FAILURE, _RATE, _RECORD = "PAR-TIMING", "PAR-FAILURE", "MON-RATE", "MON-RECORD"
_ANALYSIS, _RECAL, _RETRY, _MEMORY = "MON-ANALYSIS", "MON-RECAL", "MON-RETRY", "MON-MEMORY"
_field = wrappers.changed_field

DEFECTS: Mapping[str, Defect] = {
    "slow-voltage-branch": Defect(
        "The voltage branch takes 153 ms.", (_TIMING,), _branch("voltage", run=153, budget=190)
    ),
    "slow-temperature-branch": Defect(
        "The temperature branch takes 183 ms.", (_TIMING,), _branch("temperature", run=183, budget=190)
    ),
    "slow-current-branch": Defect(
        "The current branch takes 123 ms.", (_TIMING,), _branch("current", run=123, budget=190)
    ),
    "late-join": _set(_TIMING, "The join comes 115 ms after the last branch.", join_ns=115 * NS_PER_MS),
    "slow-after-join": _set(_TIMING, "The work after the join takes 53 ms.", after_join_ns=53 * NS_PER_MS),
    "early-join": _wrapped(
        _TIMING, "The temperature branch goes on after the join.", wrappers.LongMark, mark=Output.TEMPERATURE_BRANCH
    ),
    "slow-voltage-rate": Defect("The cells are read every 300 ms.", (_RATE,), _branch("voltage", period=300)),
    "slow-temperature-rate": Defect("The sensors are read every 1.2 s.", (_RATE,), _branch("temperature", period=1200)),
    "slow-current-rate": Defect("The current is read every 200 ms.", (_RATE,), _branch("current", period=200)),
    "repeated-voltage": _wrapped(_RATE, "Each scan of the cells is used twice.", _HeldScans),
    "repeated-current": _wrapped(
        _RATE, "Each sample of the current is used twice.", wrappers.HeldSamples, analog=Analog.CURRENT, hold_ms=200
    ),
    "repeated-temperature": _wrapped(
        _RATE,
        "Each sample of the sensors is used twice.",
        wrappers.HeldSamples,
        analog=Analog.THERMISTORS,
        hold_ms=2000,
    ),
    "no-branch-timeout": _set(_FAILURE, "The join waits 10 s for a hung branch.", give_up_ns=10_000 * NS_PER_MS),
    "one-branch-stops-all": _set(_FAILURE, "One failed branch brings the safe mode.", most_failed_branches=0),
    "two-branches-bridged": _set(_FAILURE, "Two failed branches do not bring the safe mode.", most_failed_branches=2),
    "zero-substitute": _cycle(
        _FAILURE,
        "Zero stands in for a failed branch.",
        lambda old: old._replace(highest_cell_100uv=0, hottest_dc=0, current_da=0) if old.flags & 7 else old,
    ),
    "unmarked-substitute": _cycle(
        _FAILURE, "Substitute data is not marked.", lambda old: old._replace(flags=old.flags & ~7)
    ),
    "no-join-retry": _set(_FAILURE, "A failed join loses its cycle.", join_retries=0),
    "no-overrun-warning": _wrapped(_FAILURE, "An overrun is not reported.", wrappers.LostFault, code=Code.OVERRUN),
    "no-rescheduling": _set(_FAILURE, "Repeated overruns change nothing.", overruns_to_reschedule=_NEVER),
    "hasty-rescheduling": _set(_FAILURE, "The first overrun brings a rescheduling.", overruns_to_reschedule=1),
    "empty-rescheduling": _set(_FAILURE, "A rescheduling is reported but not made.", rescheduled_delay_share=1.0),
    "no-critical-overrun": _set(_FAILURE, "No overrun counts as critical.", critical_share=_NEVER),
    "all-overruns-critical": _set(_FAILURE, "Every overrun counts as critical.", critical_share=1.0),
    "late-answer": _wrapped(_RECORD, "A measurement's last part comes 7 ms late.", wrappers.LatePart),
    "skewed-parts": _spoiled(
        _RECORD, "The current is taken 2 ms after the rest.", frames.CURRENT_ID, _field(frames.CURRENT_LAYOUT, 1, 2000)
    ),
    "mismatched-sequence": _spoiled(
        _RECORD,
        "The temperature part has the next number.",
        frames.TEMPERATURE_ID,
        _field(frames.TEMPERATURE_LAYOUT, 0, 1),
    ),
    "wrong-part": _spoiled(
        _RECORD, "A measurement's highest cell is 5 mV high.", frames.VOLTAGE_ID, _field(frames.VOLTAGE_LAYOUT, 2, 5)
    ),
    "gaps-unnoticed": _spoiled(
        _RECORD, "No missed request is told of.", frames.VOLTAGE_ID, lambda data: data[:-2] + bytes(2)
    ),
    "large-record": _spoiled(_RECORD, "A record has 48 bytes.", frames.RECORD_ID, lambda data: data + bytes(16)),
    "no-timestamp": _spoiled(_RECORD, "Records are stored with no time.", frames.RECORD_ID, _without_time),
    "unstamped-parts": _wrapped(_RECORD, "Every part of a measurement has the time 0.", _unstamped_parts),
    "old-temperature-part": _wrapped(
        _RECORD,
        "A measurement has the temperature of the last whole second.",
        wrappers.HeldSamples,
        analog=Analog.THERMISTORS,
        hold_ms=1000,
    ),
    "no-filter": _set(_ANALYSIS, "Noise is passed on unfiltered.", filter_gain=1.0),
    "frozen-filter": _set(_ANALYSIS, "The filters keep their first sample.", filter_gain=0.0),
    "outlier-unflagged": _set(_ANALYSIS, "An outlier is flagged only from 130 mV.", outlier_mv=130),
    "jump-unflagged": _set(_ANALYSIS, "A jump is flagged only from 70 mV.", jump_mv=70),
    "hot-spot-unflagged": _set(_ANALYSIS, "A hot spot is flagged only from 14 K.", hot_spot_k=14),
    "spike-unflagged": _set(_ANALYSIS, "A spike is flagged only from 70 A.", spike_a=70),
    "hasty-flags": _set(
        _ANALYSIS, "Every flag is raised too soon.", outlier_mv=70, jump_mv=30, hot_spot_k=6, spike_a=30
    ),
    "charge-miscounted": _cycle(
        _ANALYSIS,
        "The charge drawn is totalled 2 % high.",
        lambda old: old._replace(discharged_100uah=round(old.discharged_100uah * 1.02)),
    ),
    "energy-miscounted": _cycle(
        _ANALYSIS,
        "The energy taken in is totalled 2 % low.",
        lambda old: old._replace(charged_dwh=round(old.charged_dwh * 0.98)),
    ),
    "late-recalibration": _set(_RECAL, "Only an error of 7 mV starts a recalibration.", recalibrate_mv=7.0),
    "hasty-recalibration": _set(_RECAL, "An error of 2 mV starts a recalibration.", recalibrate_mv=2.0),
    "weak-recalibration": _set(_RECAL, "A recalibration takes away a fifth of the error.", trim_gain=0.2),
    "no-retry": _set(_RETRY, "An answer is sent only once.", retries=0),
    "four-retries": _set(_RETRY, "An answer is retried four times.", retries=4),
    "early-retry": _set(_RETRY, "An answer is retried after 80 ms.", retry_ns=80 * NS_PER_MS),
    "late-retry": _set(_RETRY, "An answer is retried after 120 ms.", retry_ns=120 * NS_PER_MS),
    "acknowledgement-ignored": _wrapped(
        _RETRY, "An acknowledged answer is retried too.", wrappers.DeafToAcknowledgements
    ),
    "memory-error-unlimited": _set(_MEMORY, "A memory error leaves the full power.", limited_share=1.0),
    "memory-error-stops": _set(_MEMORY, "A memory error stops the current.", limited_share=0.0),
    "no-integrity-check": _spoiled(
        _MEMORY, "The integrity check finds nothing.", frames.MEMORY_ID, lambda data: data[:2] + bytes(2) + data[4:]
    ),
    "damaged-area-kept": _wrapped(_MEMORY, "Records still come from the damaged area.", wrappers.DamagedRecords),
}
