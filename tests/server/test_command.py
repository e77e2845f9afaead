import os
import signal
import socket
import tomllib
from contextlib import closing

import pytest
import pyvisa
import serial

from hilbench.cli.main import main
from hilbench.config.bench import load_bench
from hilbench.emulators.server.bench_file import bench_text
from tests.server.served import ask, serving


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as unused:
        return unused.getsockname()[1]


def test_one_instrument_serves_plain_pyvisa_and_a_second_client():
    port = free_port()
    with serving("--instrument", "keysight-e36312a", "--port", port) as (_, ready):
        address = ready.split()[-1]
        assert address == f"TCPIP0::127.0.0.1::{port}::SOCKET"
        with pyvisa.ResourceManager("@py").open_resource(address, read_termination="\n", timeout=10_000) as supply:
            assert supply.query("*IDN?").startswith("Keysight Technologies,E36312A,")
            assert supply.query("VOLT 3.3,(@1);:OUTP ON,(@1);:OUTP? (@1)") == "1"
            assert ask(address, "VOLT? (@1)") == ["+3.30000000E+00"]


@pytest.mark.parametrize("options", [(), ("--port", 0)])
def test_a_serial_instrument_serves_plain_pyserial(options):
    with serving("--instrument", "numato-relay-8", *options) as (_, ready):
        address = ready.partition(" is at ")[2]
        with closing(serial.serial_for_url(address, timeout=10)) as port:
            port.write(b"relay read 0\r")
            assert b"off" in port.read_until(b">")


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP"])
def test_a_signal_ends_it_cleanly(name, capfd):
    if signal.getsignal(signal.SIGHUP) is signal.SIG_IGN and name == "SIGHUP":
        pytest.skip("under nohup the server ignores it too")
    with serving("--instrument", "numato-relay-8") as (process, ready):
        link = ready.partition(" is at ")[2]
        assert os.path.lexists(link)
        process.send_signal(getattr(signal, name))
        assert process.wait(10) == 0
    assert not os.path.lexists(link)
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ("--port 5025", "--port needs --instrument"),
        ("--instrument bloomy-abs --port 70000", "no port 70000"),
        ("--instrument bloomy-abs --defect late", "--defect is for a whole bench"),
        ("--instrument blomy-abs", 'Did you mean "bloomy-abs"'),
        ("--sweep-points 1", "2 or more"),
        ("--host=", "--host is empty"),
        ("--dut nothing", 'no device "nothing"'),
        ("--defect nothing", "nothing"),
    ],
)
def test_bad_usage_is_explained(words, complaint, capsys):
    assert main(["serve", *words.split()]) == 2
    assert complaint in capsys.readouterr().err


def test_a_port_in_use_is_explained(capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert main(["serve", "--instrument", "bloomy-abs", "--port", str(taken.getsockname()[1])]) == 2
    assert "cannot listen on 127.0.0.1" in capsys.readouterr().err


def test_somebody_elses_file_is_never_overwritten(tmp_path, capsys):
    precious = tmp_path / "lab.toml"
    precious.write_text("format = 1\n")
    assert main(["serve", "--write-bench", str(precious)]) == 2
    assert "so it is kept" in capsys.readouterr().err
    assert precious.read_text() == "format = 1\n"
    assert main(["serve", "--write-bench", str(precious / "served.toml")]) == 2
    assert "cannot be written" in capsys.readouterr().err


def test_a_bench_survives_being_written_and_read(tmp_path):
    bench = load_bench("virtual").model_copy(update={"description": 'C:\\new "°" \n\x7f \U0001f50b'})
    path = tmp_path / "bench.toml"
    path.write_text(bench_text(bench), encoding="utf-8")
    assert tomllib.loads(bench_text(bench))["format"] == 1
    assert load_bench(path) == bench
