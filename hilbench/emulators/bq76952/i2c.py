"""The I2C responder."""

from hilbench.emulators.bq76952.direct import DirectCommands
from hilbench.protocols.bq76952.framing import crc8
from hilbench.protocols.bq76952.registers import REGISTER_COUNT, Register


class I2cResponder:
    def __init__(self, registers: DirectCommands) -> None:
        self._registers = registers
        self._core = registers.core
        self._pointer = 0

    def transfer(self, address: int, written: bytes, read_count: int) -> bytes | None:
        core = self._core
        if core.bus.kind != "I2C" or address != core.i2c_address:
            return None
        # The first CRC covers all that came since the start condition, and each later one only its own byte.
        lead = bytes([address << 1, written[0]]) if written else b""
        if written:
            self._pointer = written[0]
            if not self._write(lead, written[1:]):
                return None
        core.heard_ns = core.wiring.clock.now_ns
        return self._read(lead + bytes([address << 1 | 1]), read_count)

    def _write(self, lead: bytes, data: bytes) -> bool:
        has_crc = self._core.bus.crc
        for place in range(0, len(data) - has_crc, 1 + has_crc):
            if has_crc and data[place + 1] != crc8(lead + data[place : place + 1]):
                return False
            if self._pointer < REGISTER_COUNT:
                self._registers.write(self._pointer, data[place])
            self._pointer, lead = self._pointer + 1, b""
        return True

    def _read(self, lead: bytes, count: int) -> bytes:
        first, reply = self._pointer, bytearray()
        while len(reply) < count:
            reply.append(self._registers.read(self._pointer) if self._pointer < REGISTER_COUNT else 0xFF)
            if self._core.bus.crc:
                reply.append(crc8(lead + reply[-1:]))
            self._pointer, lead = self._pointer + 1, b""
        took_trailer = first <= Register.CHECKSUM and self._pointer > Register.LENGTH
        if took_trailer and self._core.wiring.assumptions.trailer_read_advances:
            self._registers.mailbox.load_next_block()
        return bytes(reply[:count])
