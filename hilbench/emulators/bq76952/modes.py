"""The chip's power modes, buses and part numbers."""

from enum import Enum, auto
from typing import NamedTuple


class Mode(Enum):
    NORMAL = auto()
    SLEEP = auto()
    DEEPSLEEP = auto()
    CONFIG_UPDATE = auto()


MEASURING = (Mode.NORMAL, Mode.SLEEP)
DOZING = (Mode.SLEEP, Mode.DEEPSLEEP)


class Bus(NamedTuple):
    kind: str
    crc: bool = False


I2C, I2C_CRC, SPI, SPI_CRC, HDQ = Bus("I2C"), Bus("I2C", True), Bus("SPI"), Bus("SPI", True), Bus("HDQ")

COMM_TYPES = {
    **dict.fromkeys((0x03, 0x04), HDQ),
    **dict.fromkeys((0x07, 0x08, 0x09, 0x1E), I2C),
    **dict.fromkeys((0x11, 0x12), I2C_CRC),
    0x0F: SPI,
    0x10: SPI_CRC,
}

PARTS = {"BQ76952": I2C, "BQ7695201": SPI_CRC, "BQ7695202": I2C_CRC, "BQ7695203": SPI_CRC, "BQ7695204": SPI_CRC}
"""The bus that each starts on."""
