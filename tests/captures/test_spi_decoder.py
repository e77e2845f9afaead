import shutil
import subprocess

import pytest

from hilbench.core.errors import UsageError
from hilbench.drivers.probes import read_capture
from hilbench.protocols.captures.parse import parse_capture
from hilbench.protocols.captures.spi import decode_spi
from tests.outside_data import outside

CC1101 = outside("cc1101-burst-read.sr")
LINES = {"clock": "CLK", "select": "CS", "mosi": "MOSI", "miso": "MISO"}


def frame_rows(mode, bits):
    """CS, CLK, MOSI and MISO. The data is right only around the edge that should sample it."""
    idle, late = divmod(mode, 2)
    rows = [(1, idle, 0, 0), (0, idle, 0, 0)]
    for bit in map(int, bits):
        leading, trailing = (1 - bit, bit) if late else (bit, 1 - bit)
        rows += [(0, clock, data, 1 - data) for clock, data in [(idle, leading), (1 - idle, leading)]]
        rows += [(0, clock, data, 1 - data) for clock, data in [(1 - idle, trailing), (idle, trailing)]]
    return [*rows, (1, idle, 0, 0)]


def captured(rows):
    lines = [f"{n}e-6,{','.join(map(str, row))}" for n, row in enumerate(rows)]
    return parse_capture("\n".join(["Time [s],CS,CLK,MOSI,MISO", *lines]), 1e6)


@pytest.mark.parametrize("mode", range(4))
def test_each_mode_samples_on_its_own_edge(mode):
    (frame,) = decode_spi(captured(frame_rows(mode, "1010001100000001")), **LINES, mode=mode)
    assert frame == ((0, 1000), (65_000, 66_000), b"\xa3\x01", b"\x5c\xfe", 0)


def test_frames_that_are_cut_say_so():
    rows = frame_rows(0, "11110000101")
    first, whole, last = decode_spi(captured(rows[10:] + rows + rows[:-1]), **LINES | {"miso": None})
    assert (first.start, last.end) == (None, None)
    assert whole[2:] == (b"\xf0", b"", 3)


def test_a_wrong_channel_or_mode_is_refused():
    capture = captured(frame_rows(0, "1"))
    with pytest.raises(UsageError, match='no channel "SCK"; it has CS, CLK'):
        decode_spi(capture, **LINES | {"clock": "SCK"})
    with pytest.raises(UsageError, match="no SPI mode 4"):
        decode_spi(capture, **LINES, mode=4)


@pytest.mark.skipif(not CC1101.exists(), reason="the CC1101 capture from sigrok-dumps is not beside the checkout")
def test_a_real_capture():
    assert [f"{frame.mosi.hex()} {frame.miso.hex()}" for frame in decode_spi(read_capture(CC1101), **LINES)] == [
        "fb00 0d0d",
        "bf00 0d0a",
        "ff00000000000000000000 0c70ccaa98419822ba3f80",
        "ff0000 022986",
        "3a 0f",
    ]


@pytest.mark.skipif(not shutil.which("sigrok-cli"), reason="sigrok-cli is not installed")
@pytest.mark.parametrize("mode", range(4))
def test_it_agrees_with_sigroks_decoder(tmp_path, mode):
    def sigrok(arguments):
        command = ["sigrok-cli", *arguments.split()]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8", check=True).stdout

    sigrok("-d demo:analog_channels=0 -g Logic -c pattern=incremental --samples 1000 -o a.sr")
    printed = sigrok(f"-i a.sr -P spi:clk=D0:mosi=D2:cs=D6:cpol={mode // 2}:cpha={mode % 2} -A spi=mosi-data")
    frames = decode_spi(read_capture(tmp_path / "a.sr"), clock="D0", select="D6", mosi="D2", miso=None, mode=mode)
    assert len(frames) == 8
    assert b"".join(frame.mosi for frame in frames) == bytes.fromhex(printed.replace("spi-1:", ""))
