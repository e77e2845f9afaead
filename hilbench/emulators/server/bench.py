"""The virtual bench's equipment, wired as a controller bench and put behind ports."""

from typing import Any

from hilbench.config.bench import BenchSpec, load_bench
from hilbench.config.device import DeviceSpec
from hilbench.config.wiring import resolve_wiring
from hilbench.drivers.links import is_visa
from hilbench.emulators.ftdi import UsbEndpoint
from hilbench.emulators.server.can_endpoint import CanEndpoint
from hilbench.emulators.server.ports import Server
from hilbench.emulators.world import PROBE_INTERFACE, World

Table = dict[str, Any]

_FTDI_SAMPLE_RATE_HZ = 50e3
_FTDI_TRIGGER_PIN = 7
_DRIFT_BETWEEN_PCS = 200e-6


def plan_bench(device: DeviceSpec, probe: str, sweep_points: int | None) -> BenchSpec:
    """With only the units that the device needs. The addresses still only tell the emulators apart."""
    table = load_bench("virtual").model_dump(exclude_none=True)
    table |= {"kind": "controller", "emulated": True, "sweep_points": sweep_points}
    table["temperatures"]["relays"] = {}
    table["can"] = table.get("can", {}) | {"interface": "hilbench"}
    table["probe"] = _probe_table(table.get("probe"), probe)
    whole = BenchSpec.model_validate(table)
    used = {unit.address for unit in resolve_wiring(whole, device.pack).units()}
    table["instruments"] = {
        name: {"model": units.model, "address": addresses}
        for name, units in whole.instruments.items()
        if (addresses := [address for address in units.addresses if address in used])
    }
    return BenchSpec.model_validate(table)


def _probe_table(analyser: Table | None, kind: str) -> Table | None:
    if analyser is None or kind == "none":
        return None
    lines = {name: bit for name, bit in analyser["lines"].items() if name != "frame_end"}
    if kind == "analyser":
        return analyser | {"lines": lines | {"frame_end": min(set(range(len(lines) + 1)) - set(lines.values()))}}
    # Between bursts an FTDI misses most changes of a line that toggles, so it gets neither of those.
    return analyser | {
        "kind": "ftdi",
        "address": f"ftdi://ftdi:2232h/{PROBE_INTERFACE}",
        "sample_rate": _FTDI_SAMPLE_RATE_HZ,
        "trigger_pin": _FTDI_TRIGGER_PIN,
        "lines": {
            name: pin
            for pin, name in zip(range(_FTDI_TRIGGER_PIN), (name for name in lines if name != "marker"), strict=False)
        },
    }


def serve_world(server: Server, world: World, planned: BenchSpec) -> BenchSpec:
    """Returns the bench as a driver finds it."""
    assert planned.can is not None
    table = planned.model_dump(exclude_none=True)
    # Processes on one PC read the same clock.
    drift = 0.0 if server.is_local else _DRIFT_BETWEEN_PCS
    for name, units in planned.instruments.items():
        table["instruments"][name]["address"] = [
            _serve_instrument(server, world, address, f"{name}-{number}")
            for number, address in enumerate(units.addresses, 1)
        ]
    can = CanEndpoint(server.loop.clock, world.can, planned.can.bitrate, planned.can.data_bitrate)
    table["can"] |= {"channel": server.tcp(can), "drift": drift}
    if planned.console:
        table["console"]["address"] = server.serial(world.endpoints[planned.console.address], "console")
    if world.analyser:
        table["probe"] |= {"address": f"tcp://{server.tcp(world.analyser)}", "drift": drift}
    _serve_usb(server, world, [table.get("bridge"), None if world.analyser else table.get("probe")])
    return BenchSpec.model_validate(table)


def _serve_instrument(server: Server, world: World, address: str, name: str) -> str:
    endpoint = world.endpoints[address]
    return server.visa(endpoint) if is_visa(address) else server.serial(endpoint, name)


def _serve_usb(server: Server, world: World, roles: list[Table | None]) -> None:
    address = server.tcp(UsbEndpoint(world.ftdi))
    for role in filter(None, roles):
        role["usb_server"] = address
