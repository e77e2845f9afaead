"""Commands to an FTDI's serial engine and their replies, which can never slip against each other."""

import itertools

from pyftdi.ftdi import Ftdi

from hilbench.core.errors import BenchError
from hilbench.drivers.ftdi.channel import Channel

# The engine answers an opcode that it does not know with this byte and the opcode. A few of those end every reply.
_REFUSAL = 0xFA
_UNKNOWN_OPCODES = (0xAA, 0xAB)
_MARK_OPCODES = 4


class MpsseLink:
    def __init__(self, channel: Channel) -> None:
        self._channel = channel
        self._marks = itertools.cycle(itertools.product(_UNKNOWN_OPCODES, repeat=_MARK_OPCODES))
        self._unfinished_work_ns: int | None = None
        self.room_bytes = channel.fifo_bytes - 2 * _MARK_OPCODES
        """The most that one exchange's commands, or its reply, may hold."""

    def exchange(self, commands: bytes, reply_bytes: int, work_ns: int = 0) -> bytes:
        if self._unfinished_work_ns is not None:
            # The engine works in order, so all that comes before a new mark is stale.
            self._run(b"", self._unfinished_work_ns)
        self._unfinished_work_ns = work_ns
        reply = self._run(commands, work_ns)
        if len(reply) != reply_bytes:
            raise BenchError(f"{self._channel.identity}: {len(reply)} bytes came where {reply_bytes} were due.")
        self._unfinished_work_ns = None
        return reply

    def _run(self, commands: bytes, work_ns: int) -> bytes:
        opcodes = next(self._marks)
        mark = bytes(byte for opcode in opcodes for byte in (_REFUSAL, opcode))
        self._channel.write(commands + bytes([*opcodes, Ftdi.SEND_IMMEDIATE]))
        reply = b""
        for piece in self._channel.pieces(work_ns):
            reply += piece
            if reply.endswith(mark):
                return reply.removesuffix(mark)
        raise BenchError(
            f"{self._channel.identity}: the reply was late or short ({len(reply)} bytes came). Check the USB cable."
        )
