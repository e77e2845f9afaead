"""Checks the names in a device file's [watchdogs] and [traffic] tables against its DBC, before any test."""

from hilbench.config.device import DeviceSpec
from hilbench.core.errors import UsageError
from hilbench.protocols.can_signals import DeviceFrames


def check_kernel_names(device: DeviceSpec, frames: DeviceFrames, source: str) -> None:
    periodic = device.traffic.periods if device.traffic else {}
    for name in periodic:
        frames.message(name, f"{source}: traffic.periods")
    for name in device.traffic.on_change if device.traffic else ():
        _require_periodic(name, periodic, f"{source}: traffic.on_change")
    if device.traffic and (taken := frames.messages.get((device.traffic.load_identifier, False))):
        raise UsageError(f"{source}: traffic.load_identifier is that of {taken.name}. Give one that no node uses.")
    if device.watchdogs:
        reports = device.watchdogs.reports
        for signal in (reports.service, *reports.noticed, *reports.running):
            frames.signal(f"{reports.message}.{signal}", f"{source}: watchdogs.reports")
        for name, service in device.watchdogs.services.items():
            if service.sends:
                _require_periodic(service.sends, periodic, f"{source}: watchdogs.services.{name}.sends")


def _require_periodic(message: str, periodic: dict[str, float], place: str) -> None:
    if message not in periodic:
        raise UsageError(f'{place}: "{message}" has no period. Add it to traffic.periods.')
