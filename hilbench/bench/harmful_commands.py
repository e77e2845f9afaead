"""The commands in a device's file that weaken its protection or falsify what it knows."""

import re

from hilbench.config.device import DeviceSpec


def is_harmful(command: str, device: DeviceSpec) -> bool:
    words = " ".join(command.lower().split())
    return any(re.fullmatch(_pattern(template), words) for template in _templates(device) if template)


def _templates(device: DeviceSpec) -> list[str | None]:
    found = [device.console.disable_protection]
    if watchdogs := device.watchdogs:
        found += [watchdogs.console.kill, watchdogs.console.hang, watchdogs.console.slow]
    if traffic := device.traffic:
        found.append(traffic.preset_tick)
    if measuring := device.measuring:
        words = measuring.console
        found += [words.hang_branch, words.slow_branch, words.fail_join, words.drift, words.corrupt_memory]
    if soc := device.soc:
        found += [soc.preset, soc.break_estimator]
    if health := device.health:
        found += [health.preset_soh, health.preset_impedance, health.preset_cycles, health.preset_hours]
    return found


def _pattern(template: str) -> str:
    return ".+".join(map(re.escape, re.split(r"\{[^}]*\}", " ".join(template.lower().split()))))
