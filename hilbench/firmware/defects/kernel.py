"""Defects in the watchdogs, the scan and the frames."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from hilbench.core.clock import NS_PER_MS, NS_PER_S
from hilbench.firmware.defects import kernel_wrappers as wrappers
from hilbench.firmware.defects.catalogue import Defect
from hilbench.firmware.defects.miscalibration import Change
from hilbench.firmware.demo.faults.latches import EMERGENCY_ID
from hilbench.firmware.demo.frames import FAULT_ID, LIMITS_ID, STATUS_ID, STATUS_LAYOUT
from hilbench.firmware.demo.settings import Settings
from hilbench.firmware.demo.storage.readout import DATA_ID
from hilbench.firmware.hardware import CanFrame, Hardware

_DETECT, _RESTART, _ISOLATE, _STORM = ("WDG-DETECT",), ("WDG-RESTART",), ("WDG-ISOLATE",), ("WDG-STORM",)
_RATE, _CONFORM, _TIMING = ("MON-RATE",), ("CAN-CONFORM",), ("CAN-TIMING",)
_SOH_FIELD, _HEARTBEAT_FIELD = 1, 11
_UNKNOWN_ID = 0x7F0


def _any_kernel(**fields: Any) -> Change:
    return lambda settings: replace(settings, kernel=replace(settings.kernel, **fields))


def _kernel(**fields: Any) -> Change:
    """For an image that has watchdogs."""
    return lambda settings: _any_kernel(**fields)(settings) if settings.kernel.services else None


def _watchdogs(factor: float | None, *names: str) -> Change:
    """Those named, or all. None takes them away."""

    def change(settings: Settings) -> Settings | None:
        services = dict(settings.kernel.services)
        for name, terms in services.items():
            if terms.watchdog_ns and (name in names or not names):
                services[name] = terms._replace(watchdog_ns=round(terms.watchdog_ns * factor) if factor else None)
        return _kernel(services=services)(settings)

    return change


def _frames(identifier: int, spoil: Callable[[CanFrame], CanFrame]) -> Callable[[Hardware], Hardware]:
    return partial(wrappers.SpoiledFrames, identifier=identifier, spoil=spoil)


def _status(place: int, spoil: Callable[[int], int]) -> Callable[[Hardware], Hardware]:
    def change(frame: CanFrame) -> CanFrame:
        fields = list(STATUS_LAYOUT.unpack(frame.data))
        fields[place] = spoil(fields[place])
        return frame._replace(data=STATUS_LAYOUT.pack(*fields))

    return _frames(STATUS_ID, change)


def _cleared_elsewhere(frame: CanFrame) -> CanFrame:
    return frame if frame.data[1] else frame._replace(identifier=_UNKNOWN_ID)


_LFP = _kernel()

DEFECTS: Mapping[str, Defect] = {
    "watchdogs-late": Defect("Every watchdog runs a fifth too long.", _DETECT, _watchdogs(1.2)),
    "watchdogs-early": Defect("Every watchdog runs a fifth too short.", _DETECT, _watchdogs(0.8)),
    "logger-unwatched": Defect("AUDIT_LOGGER has no watchdog.", _DETECT, _watchdogs(None, "AUDIT_LOGGER")),
    "spurious-restart": Defect("THERMAL_MGR is restarted every 3 s.", _DETECT, _LFP, wrappers.SpuriousRestart),
    "pretended-hang": Defect(
        "Told to hang CELL_MONITOR, the console lets it run and kills it later.", _DETECT, _LFP, wrappers.PretendsToHang
    ),
    "slow-restart": Defect("A restart takes 45 to 65 ms.", _RESTART, _kernel(restart_ns=45 * NS_PER_MS)),
    "idle-after-restart": Defect(
        "Scans and status resume 250 ms after their services are said to.", _RESTART, _LFP, wrappers.IdleAfterRestart
    ),
    "crawls-after-restart": Defect(
        "Any restart leaves SOC_SOH at a third of its pace.", _RESTART + _ISOLATE, _LFP, wrappers.CrawlsAfterRestart
    ),
    "deaf-in-restart": Defect("The comparators go unheard during a restart.", _ISOLATE, _LFP, wrappers.DeafInRestart),
    "opens-in-restart": Defect("The discharge line drops during a restart.", _ISOLATE, _LFP, wrappers.OpensInRestart),
    "stalls-in-restart": Defect(
        "Another service's restart delays scans and status by 15 ms.", _ISOLATE, _LFP, wrappers.StallsInRestart
    ),
    "storm-ignored": Defect("It takes 4 failures to reach the safe state.", _STORM, _kernel(storm_failures=4)),
    "storm-too-soon": Defect("2 failures lead to the safe state.", _STORM, _kernel(storm_failures=2)),
    "storm-window-short": Defect("Failures are forgotten after 9 s.", _STORM, _kernel(storm_window_ns=9 * NS_PER_S)),
    "storm-window-long": Defect("Failures count for 11 s.", _STORM, _kernel(storm_window_ns=11 * NS_PER_S)),
    "sleeps-after-scan": Defect("The scan sleeps 20 ms after reading: 25 Hz.", _RATE, _LFP, wrappers.SleepsAfterScan),
    "half-scans": Defect("Every other scan stops half-way.", _RATE, _LFP, wrappers.HalfScans),
    "stale-scans": Defect("Readings are used 200 ms after their scan.", _RATE, _LFP, wrappers.StaleScans),
    "short-limits-frame": Defect(
        "BAT_LIMITS has 8 bytes.", _CONFORM, wrap=_frames(LIMITS_ID, lambda frame: frame._replace(data=frame.data[:8]))
    ),
    "short-emergency-frame": Defect(
        "BAT_EMERGENCY has 4 bytes.",
        _CONFORM,
        wrap=_frames(EMERGENCY_ID, lambda frame: frame._replace(data=frame.data[:4])),
    ),
    "slow-log-frames": Defect(
        "LOG_DATA goes without the bit rate switch.",
        _CONFORM,
        wrap=_frames(DATA_ID, lambda frame: frame._replace(bitrate_switch=False)),
    ),
    "no-bit-rate-switch": Defect(
        "BAT_FAULT goes without the bit rate switch.",
        _CONFORM,
        wrap=_frames(FAULT_ID, lambda frame: frame._replace(bitrate_switch=False)),
    ),
    "unknown-frame": Defect(
        "A cleared fault has an identifier that the DBC lacks.", _CONFORM, wrap=_frames(FAULT_ID, _cleared_elsewhere)
    ),
    "soh-out-of-range": Defect("SOH is sent 10 points too high.", _CONFORM, wrap=_status(_SOH_FIELD, (1000).__add__)),
    "heartbeat-sticks": Defect(
        "The heartbeat stays at 0 from 200 on.", _CONFORM, wrap=_status(_HEARTBEAT_FIELD, lambda n: n * (n < 200))
    ),
    "slow-status": Defect("BAT_STATUS comes every 115 ms.", _TIMING, _any_kernel(status_period_ns=115 * NS_PER_MS)),
    "fast-limits": Defect("BAT_LIMITS comes every 800 ms.", _TIMING, _any_kernel(limits_period_ms=800)),
    "late-under-load": Defect("On a busy bus, BAT_STATUS jitters by 25 ms.", _TIMING, wrap=wrappers.LateUnderLoad),
    "silent-at-wrap": Defect("BAT_STATUS stops for 1 s when the tick wraps.", _TIMING, wrap=wrappers.SilentAtWrap),
}
