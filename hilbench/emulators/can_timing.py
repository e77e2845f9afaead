"""How many bits a CAN or CAN FD frame takes, stuff bits included (ISO 11898-1)."""

from functools import cache, lru_cache

from hilbench.firmware.hardware import CanFrame

FD_LENGTHS = (*range(9), 12, 16, 20, 24, 32, 48, 64)
INTERMISSION_BITS = 3
_ACK_AND_END_BITS = 9
_CRC15_POLYNOMIAL = 0xC599
_LONGEST_RUN = 5


def frame_bits(frame: CanFrame) -> tuple[int, int]:
    """The bits at the nominal rate and at the data rate, from the start bit to the end of the frame."""
    if not frame.fd:
        return _classic_bits(frame), 0
    length = len(frame.data)
    slow, fast, run = _fd_header(frame.identifier, frame.extended, frame.bitrate_switch, length)
    for byte in frame.data:
        sent, run = _stuffed_byte(run, byte)
        fast += sent
    # A stuff bit that falls due after the last data bit gives way to the first fixed one.
    fast += 4 + (17 + 6 if length <= 16 else 21 + 7) + 1  # stuff count, CRC, fixed stuff bits, delimiter
    slow += _ACK_AND_END_BITS
    return (slow, fast) if frame.bitrate_switch else (slow + fast, 0)


def arbitration_field(identifier: int, extended: bool) -> str:
    """Of two frames, the one whose field sorts first wins the bus."""
    if extended:
        return f"{identifier >> 18:011b}11{identifier & 0x3FFFF:018b}0"
    return f"{identifier:011b}00"


def _classic_bits(frame: CanFrame) -> int:
    reserved = "00" if frame.extended else "0"
    bits = f"0{arbitration_field(frame.identifier, frame.extended)}{reserved}{len(frame.data):04b}"
    bits += "".join(f"{byte:08b}" for byte in frame.data)
    sent, run = _stuffed("", f"{bits}{_crc15(bits):015b}")
    return sent + (len(run) == _LONGEST_RUN) + 1 + _ACK_AND_END_BITS


def _crc15(bits: str) -> int:
    remainder = int(bits, 2) << 15
    while remainder.bit_length() > 15:
        remainder ^= _CRC15_POLYNOMIAL << (remainder.bit_length() - 16)
    return remainder


@lru_cache(maxsize=4096)
def _fd_header(identifier: int, extended: bool, bitrate_switch: bool, length: int) -> tuple[int, int, str]:
    slow, run = _stuffed("", f"0{arbitration_field(identifier, extended)}10{bitrate_switch:d}")
    fast, run = _stuffed(run, f"0{FD_LENGTHS.index(length):04b}")
    return slow, fast, run


@cache
def _stuffed_byte(run: str, byte: int) -> tuple[int, str]:
    return _stuffed(run, f"{byte:08b}")


def _stuffed(run: str, bits: str) -> tuple[int, str]:
    """How many bits it takes to send `bits` after a `run` of equal ones, and the run that they end in."""
    sent = len(bits)
    for bit in bits:
        if len(run) == _LONGEST_RUN:
            sent += 1
            run = "1" if run[0] == "0" else "0"
        run = run + bit if run.startswith(bit) else bit
    return sent, run
