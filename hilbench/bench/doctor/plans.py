"""Which of the shipped plans this bench can run on this device, and what the others lack."""

from collections.abc import Collection, Iterator

from hilbench.bench.doctor.finding import Finding, State
from hilbench.bench.setup import Setup
from hilbench.core.events import OTHER_LINES, Quantity
from hilbench.core.units import format_quantity
from hilbench.reference.protections import Protection

_ROLES = {
    Quantity.CELL_VOLTAGE: "cells",
    Quantity.TEMPERATURE: "temperatures",
    Quantity.CHARGE_CURRENT: "charge",
    Quantity.DISCHARGE_CURRENT: "discharge",
}
_TO_START = ("power", "cells", "temperatures", "relays", "faults", "charge", "discharge", "chamber", "can", "probe")
"""Every test confirms each instrument off, and opens the adapter and the probe."""
_PACKS = "several packs"
_ROLES_FOR_ALL = ("cells", "temperatures", "charge", "discharge", "power", "console")
_FOLDERS = {
    "protection: faults, start-up": (*_ROLES_FOR_ALL, "faults", "precharge", "backup_disconnect", "warning_lamp"),
    "monitoring": (*_ROLES_FOR_ALL, "faults", "spi_select", "warning_lamp"),
    "service": (*_ROLES_FOR_ALL, "spi_select", "cooling", "heater", _PACKS),
    "integration": (*_ROLES_FOR_ALL, "faults", "heater", _PACKS),
}
"""The roles and the probe's lines that some plan in each needs."""


def plan_findings(setup: Setup, faulty: Collection[str]) -> Iterator[Finding]:
    needed = (*_TO_START, "bridge") if setup.bench.kind == "chip" else _TO_START
    if dead := [role for role in needed if role in faulty]:
        yield Finding(State.SKIPPED, "every plan", f"none can start until {', '.join(dead)} is cured; after that:")
    for rule in setup.dut.protections.values():
        lack = _lack_of_input(setup, rule) or (_lack_of_second_layer(setup, faulty) if rule.is_second_layer else None)
        yield _finding(f"protection: {rule.name.replace('_', ' ')}", lack, _limits(setup, rule.quantity))
    no_chips, cells = _lack_of_chips(setup, faulty), _share(setup, Quantity.CELL_VOLTAGE)
    no_cells = no_chips or _lack_of_role(setup, "cells")
    no_accuracy = None if setup.device.limits.cell_accuracy else "the device's file has no limits.cell_accuracy"
    layers = [_lack_of_input(setup, rule) for rule in setup.dut.protections.values() if rule.is_second_layer]
    no_layer = next(filter(None, layers), None) if layers else "the device's file has no limits.second_layer"
    yield _finding("chips: identity, settings", no_chips, [])
    yield _finding("chips: cell accuracy", no_cells or no_accuracy, cells)
    yield _finding("chips: comparators", no_cells or no_layer, cells)
    no_can = None if setup.bench.can or setup.bench.kind == "chip" else "needs [can]"
    for folder, needs in _FOLDERS.items():
        lacking = [need for need in needs if not _has(setup, need, faulty)]
        yield _finding(folder, no_can, [f"skips what needs {', '.join(lacking)}"] if lacking else [])


def _has(setup: Setup, need: str, faulty: Collection[str]) -> bool:
    bench, roles = setup.bench, setup.wiring.roles()
    if need == _PACKS:
        return setup.is_virtual
    if need in OTHER_LINES:
        return bench.probe is not None and need in bench.probe.lines
    if need == "console":
        return bench.kind == "chip" or (bench.console is not None and need not in faulty)
    return bool(roles[need])


def _finding(plan: str, lack: str | None, limits: list[str]) -> Finding:
    if lack:
        return Finding(State.SKIPPED, plan, lack)
    return Finding(State.LIMITED, plan, f"runs, but {'; '.join(limits)}") if limits else Finding(State.OK, plan, "runs")


def _lack_of_role(setup: Setup, role: str) -> str | None:
    if setup.wiring.roles()[role]:
        return None
    if setup.bench.safety.real_cells and role in ("cells", "temperatures"):
        return "the cells are real"
    if setup.bench.kind == "chip" and role != "cells":
        return f"a chip bench has no [{role}] to force"
    return f"needs channels under [{role}]"


def _lack_of_input(setup: Setup, rule: Protection) -> str | None:
    role, safety = _ROLES[rule.quantity], setup.bench.safety
    if lack := _lack_of_role(setup, role):
        return lack
    key, (least, most) = {
        "cells": ("cell_voltage", safety.cell_voltage),
        "temperatures": ("temperature", safety.temperature),
        "charge": ("charge_current", (0.0, safety.charge_current)),
        "discharge": ("discharge_current", (0.0, safety.discharge_current)),
    }[role]
    limit = format_quantity(rule.limit, rule.unit)
    if not least < rule.limit < most:
        return f"safety.{key} does not reach past {limit}, so the plans would be refused"
    if path := {"charge": setup.bench.charge, "discharge": setup.bench.discharge}.get(role):
        ((unit, number),) = setup.wiring.roles()[role]
        reach_a = unit.spec.groups[number - 1].scale("current").most * path.turns
        if reach_a <= rule.limit:
            return f"the bench reaches {reach_a:g} A, not past {limit}; raise {role}.turns"
    return None


def _lack_of_second_layer(setup: Setup, faulty: Collection[str]) -> str | None:
    words = setup.device.console
    if setup.bench.kind == "chip":
        return "on a chip bench the chips' own pins reach no drive line"
    if setup.bench.console is None or "console" in faulty:
        return "needs a working [console]"
    if words.disable_protection is None or words.enable_protection is None:
        return "the device's file has no console.disable_protection and .enable_protection"
    return None


def _lack_of_chips(setup: Setup, faulty: Collection[str]) -> str | None:
    bridge = setup.bench.bridge
    if bridge is None or "bridge" in faulty:
        return "needs a working [bridge]"
    if bridge.reset_pin is None and setup.bench.kind != "chip":
        return "needs bridge.reset_pin, to hold the controller"
    return None if setup.dut.chips else "the device's file has no [board]"


def _limits(setup: Setup, quantity: Quantity) -> list[str]:
    bench, limits = setup.bench, _share(setup, quantity)
    if bench.probe is None:
        limits.append("with no probe its response time cannot pass")
    if bench.can is None and bench.kind != "chip":
        limits.append("with no [can] nothing asks the device to connect, or hears its reports")
    if quantity in (Quantity.CELL_VOLTAGE, Quantity.TEMPERATURE) and not (bench.charge and bench.discharge):
        limits.append("not under load")
    return limits


def _share(setup: Setup, quantity: Quantity) -> list[str]:
    fitted = {Quantity.CELL_VOLTAGE: len(setup.dut.cells), Quantity.TEMPERATURE: len(setup.dut.sensors)}.get(
        quantity, 1
    )
    wired = len(setup.wiring.roles()[_ROLES[quantity]])
    return [f"on {wired} of the {fitted} {quantity.noun}s"] if wired < fitted else []
