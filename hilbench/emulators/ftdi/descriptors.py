"""What an FT2232H tells the host about itself."""

import struct

from hilbench.drivers.ftdi.backend import CONFIGURATION, DESCRIPTOR_LAYOUTS, DEVICE, ENDPOINT, INTERFACE, STRING
from hilbench.emulators.ftdi.port import PACKET_BYTES

ENDPOINTS = ((0x81, 0x02), (0x83, 0x04))
"""To the host and from it, for each interface."""

_BULK = 2
_VENDOR_SPECIFIC = 0xFF
_US_ENGLISH = "\u0409"


def ft2232h_descriptors(serial: str) -> dict[int, bytes]:
    """By the value of the request that asks for each."""
    interfaces = b"".join(
        _pack(INTERFACE, number, 0, len(addresses), *[_VENDOR_SPECIFIC] * 3, 2)
        + b"".join(_pack(ENDPOINT, address, _BULK, PACKET_BYTES, 0) for address in addresses)
        for number, addresses in enumerate(ENDPOINTS)
    )
    descriptors = {
        DEVICE << 8: _pack(DEVICE, 0x0200, 0, 0, 0, 64, 0x0403, 0x6010, 0x0700, 1, 2, 3, 1),
        CONFIGURATION << 8: _pack(CONFIGURATION, 9 + len(interfaces), len(ENDPOINTS), 1, 0, 0x80, 50) + interfaces,
    }
    for index, text in enumerate([_US_ENGLISH, "FTDI", "Dual RS232-HS", serial]):
        encoded = text.encode("utf-16-le")
        descriptors[STRING << 8 | index] = bytes([2 + len(encoded), STRING]) + encoded
    return descriptors


def _pack(kind: int, *fields: int) -> bytes:
    layout = DESCRIPTOR_LAYOUTS[kind][0]
    return struct.pack(layout, struct.calcsize(layout), kind, *fields)
