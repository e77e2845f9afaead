"""Subcommands and data memory, which share the chip's registers 0x3E to 0x61."""

from collections.abc import Iterable, Mapping

from hilbench.core.clock import NS_PER_MS
from hilbench.core.errors import UsageError
from hilbench.core.spi import SpiProgram
from hilbench.drivers.bq76952.link import Link, writing
from hilbench.protocols.bq76952.framing import transfer_trailer
from hilbench.protocols.bq76952.registers import BUFFER_BYTES, Manufacturing, Register
from hilbench.protocols.bq76952.settings import SETTINGS
from hilbench.protocols.bq76952.subcommands import DURATION_NS, PERMANENT, Subcommand

QUERY_ATTEMPTS = 3

_REPLY_ADDRESSES = (Register.SUBCOMMAND, Register.SUBCOMMAND + 1, Register.LENGTH, *range(Register.BUFFER, 0x61))


def _wait_ns(code: int) -> int:
    """Published times are approximate, so half as much again."""
    return DURATION_NS.get(code, NS_PER_MS) * 3 // 2


class Mailbox:
    def __init__(self, link: Link, allow_permanent: bool) -> None:
        self._link = link
        self._allow_permanent = allow_permanent

    def refuse_permanent(self, what: str) -> None:
        if not self._allow_permanent:
            raise UsageError(f"{what} can change a chip for ever; if that is meant, pass allow_permanent=True")

    def check(self, code: int, data: bytes = b"") -> None:
        if not 0 <= code <= 0xFFFF:
            raise UsageError(f"{code:#x} is not a subcommand; codes run from 0 to 0xffff")
        if len(data) > BUFFER_BYTES:
            raise UsageError(f"a subcommand takes at most {BUFFER_BYTES} bytes, not {len(data)}")
        if code in PERMANENT:
            self.refuse_permanent(Subcommand(code).name)
        if code == Subcommand.MANU_DATA and data:
            self.refuse_permanent("writing MANU_DATA")
        offset = SETTINGS["mfg_status_init"].address - code
        if 0 <= offset < len(data) and data[offset] & Manufacturing.OTPW_EN:
            self.refuse_permanent("OTPW_EN in mfg_status_init")

    def send(self, code: int, data: Mapping[int, bytes]) -> SpiProgram[list[int]]:
        """Run a subcommand with each chip's own data, all of one length. Returns the chips that took it."""
        for payload in data.values():
            self.check(code, payload)
        low, high = (Register.SUBCOMMAND, bytes([code & 0xFF])), (Register.SUBCOMMAND + 1, bytes([code >> 8]))
        # The high byte starts the command. Sent after a low byte that was lost, it could start some other one.
        ready = yield from self._link.transact(dict.fromkeys(data, writing(low)))
        requests = {
            payload: writing(high, (Register.BUFFER, payload), (Register.CHECKSUM, transfer_trailer(code, payload)))
            if payload
            else writing(high)
            for payload in set(data.values())
        }
        taken = yield from self._link.transact({chip: requests[data[chip]] for chip in ready})
        if ready:
            yield _wait_ns(code)
        return sorted(taken)

    def command(self, chips: Iterable[int], code: int) -> SpiProgram[list[int]]:
        return self.send(code, dict.fromkeys(chips, b""))

    def query(self, chips: Iterable[int], code: int) -> SpiProgram[dict[int, bytes]]:
        """What each chip returns for `code`, where its code, length and checksum all fit."""
        answers: dict[int, bytes] = {}
        waiting = yield from self.command(chips, code)
        for _ in range(QUERY_ATTEMPTS):
            replies = yield from self._link.read(waiting, _REPLY_ADDRESSES)
            answers |= {chip: data for chip, reply in replies.items() if (data := _unpack(code, reply))}
            waiting = [chip for chip in replies if chip not in answers]
            if not waiting:
                break
            yield _wait_ns(code)
        return answers


def _unpack(code: int, reply: bytes) -> bytes:
    echoed_code, length, buffer, checksum = int.from_bytes(reply[:2], "little"), reply[2], reply[3:-1], reply[-1]
    data = buffer[: max(0, length - 4)]
    return data if echoed_code == code and transfer_trailer(code, data) == bytes((checksum, length)) else b""
