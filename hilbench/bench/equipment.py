"""One name for each piece of a bench's equipment, however a bench file spells its address."""

import os
import re
from collections.abc import Iterator

from hilbench.config.bench import BenchSpec

_SOCKET = re.compile(r"tcpip\d*::(.+)::0*(\d+)::socket|(?:socket|rfc2217|tcp)://([^/?]+):0*(\d+)(?:[/?].*)?")
_LAN = re.compile(r"tcpip\d*::(.+?)(?:::inst0)?(?:::instr)?")
_VISA_SERIAL = re.compile(r"asrl(.+?)(?:::instr)?", re.IGNORECASE)
_WINDOWS_PORT = re.compile(r"(?:\\\\\.\\)?(?:com)?(\d+)")
_FIRST_BOARD = re.compile(r"^(usb|gpib)0?::")


def equipment_names(bench: BenchSpec) -> list[str]:
    """Sorted, so that two runs reach for shared equipment in the same order."""
    return sorted(set(_names(bench)))


def canonical_address(address: str) -> str:
    """Host names are not looked up, so a name and its number still count as two instruments."""
    address = address.strip()
    if serial := _VISA_SERIAL.fullmatch(address):
        address = serial[1]
    lower = address.lower().replace("localhost", "127.0.0.1")
    if match := _SOCKET.fullmatch(lower):
        return ":".join(filter(None, match.groups()))
    if match := _LAN.fullmatch(lower):
        return match[1]
    if match := _WINDOWS_PORT.fullmatch(lower):
        return f"COM{match[1]}"
    if "::" in address or "://" in address:
        return _FIRST_BOARD.sub(r"\g<1>0::", lower).removesuffix("::instr")
    return os.path.realpath(address)


def _names(bench: BenchSpec) -> Iterator[str]:
    for units in bench.instruments.values():
        yield from map(canonical_address, units.addresses)
    if bench.console:
        yield canonical_address(bench.console.address)
    if bench.can:
        yield f"CAN {bench.can.interface} {bench.can.channel}".lower()
    if bench.bridge:
        yield _usb_name(bench.bridge.url, bench.bridge.usb_server)
    if bench.probe:
        yield _usb_name(bench.probe.address, bench.probe.usb_server)


def _usb_name(address: str, server: str | None) -> str:
    name = canonical_address(address) if "://" in address else address.lower()
    return f"{name} on {server}" if server else name
