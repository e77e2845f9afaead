"""CRCs, checksums and SPI frames."""

WRITE = 0x80
"""Set in a frame's first byte for a write."""

FRAME_BYTES = 3
"""Of an SPI frame with CRC."""

# What MISO carries in place of an echo. Without CRC all three read FF FF.
NOT_READY = b"\xff\xff\x00"
BAD_CRC = b"\xff\xff\xaa"
OSCILLATOR_OFF = b"\xff\xff\xff"


def _crc_of_byte(value: int) -> int:
    for _ in range(8):
        value = (value << 1 ^ 0x07 if value & 0x80 else value << 1) & 0xFF
    return value


CRC_TABLE = bytes(map(_crc_of_byte, range(256)))


def crc8(data: bytes) -> int:
    crc = 0
    for byte in data:
        crc = CRC_TABLE[crc ^ byte]
    return crc


def spi_frame(header: int, data: int) -> bytes:
    """A request or its echo. `header` is the address, with WRITE for a write."""
    return bytes((header, data, CRC_TABLE[CRC_TABLE[header] ^ data]))


def header_crcs(headers: bytes) -> int:
    """The headers' share of many frames' CRCs. The CRC is linear, so it can be worked out once and kept."""
    return int.from_bytes(headers.translate(CRC_TABLE).translate(CRC_TABLE))


def frame_crcs(header_share: int, data: bytes) -> bytes:
    return (header_share ^ int.from_bytes(data.translate(CRC_TABLE))).to_bytes(len(data))


def spi_frames(headers: bytes, data: bytes) -> bytes:
    frames = bytearray(FRAME_BYTES * len(headers))
    frames[0::3], frames[1::3], frames[2::3] = headers, data, frame_crcs(header_crcs(headers), data)
    return bytes(frames)


def transfer_trailer(code: int, data: bytes) -> bytes:
    """The checksum and the length that follow a subcommand's data, in either direction."""
    return bytes((~((code & 0xFF) + (code >> 8) + sum(data)) & 0xFF, len(data) + 4))
