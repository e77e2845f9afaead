"""Data memory: the settings as bytes."""

import struct
from collections.abc import Mapping

from hilbench.protocols.bq76952.registers import BUFFER_BYTES
from hilbench.protocols.bq76952.settings import MEMORY, SETTINGS, find_setting

Settings = Mapping[str, int]
"""By name. The two gains of type F4 are floats."""


def _layout() -> struct.Struct:
    codes, end = "<", MEMORY.start
    for setting in SETTINGS.values():
        codes += f"{setting.address - end}x{setting.struct_code}"
        end = setting.address + setting.size
    return struct.Struct(codes)


_LAYOUT = _layout()
_DEFAULTS = _LAYOUT.pack(*(setting.default for setting in SETTINGS.values()))


class Memory:
    def __init__(self, otp: Mapping[str, float]) -> None:
        self.data = bytearray(_DEFAULTS)
        for name, value in otp.items():
            setting = find_setting(name)
            self.write(setting.address, setting.encode(value))

    def read(self, address: int) -> bytes:
        start = address - MEMORY.start
        return bytes(self.data[start : start + BUFFER_BYTES]).ljust(BUFFER_BYTES, b"\0")

    def write(self, address: int, data: bytes) -> None:
        start, data = address - MEMORY.start, data[: MEMORY.stop - address]
        self.data[start : start + len(data)] = data

    def settings(self) -> Settings:
        return dict(zip(SETTINGS, _LAYOUT.unpack(self.data), strict=True))
