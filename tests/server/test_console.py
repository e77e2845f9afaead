import pytest
import serial

from hilbench.core.clock import VirtualClock, WallClock
from hilbench.core.errors import BenchError
from hilbench.drivers.console import MOST_LINE_BYTES, Console
from hilbench.drivers.links import Links
from hilbench.emulators.server.ports import Server
from tests.probes.wall_server import running, wait_for
from tests.server.test_pacing import echo


def lines_after(*pieces):
    port = serial.serial_for_url("loop://", timeout=0)
    console, lines = Console(port, "loop"), []
    for piece in pieces:
        port.write(piece)
        # This port hands over one byte for each read that may not wait.
        while port.in_waiting:
            lines += console.take_lines()
    return lines


def test_lines_may_be_cut_anywhere_and_end_in_any_way():
    assert lines_after(b"O", b"K\r", b"\n25 \xb0C\rtwo\n\nunfinished") == ["OK", "25 \ufffdC", "two"]


def test_an_endless_line_keeps_only_its_beginning():
    assert lines_after(b"E" * 4000, b"x" * 4000, b"OK\nnext\n") == ["E" * 4000 + "x" * (MOST_LINE_BYTES - 4000), "next"]


@pytest.mark.parametrize("over_tcp", [False, True])
def test_a_console_answers_and_its_loss_is_a_bench_error(over_tcp):
    server, lines = Server(VirtualClock()), []
    address = server.serial_over_tcp(echo()) if over_tcp else server.serial(echo(), "console")
    with running(server):
        console = Console(Links(WallClock()).open_serial(address, 115_200), address)
        console.send("version")
        wait_for(lambda: lines.extend(console.take_lines()) or lines)
    assert lines == ["version"]
    with pytest.raises(BenchError, match="Check its cable"):
        wait_for(lambda: console.take_lines())
    console.close()
