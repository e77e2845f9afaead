"""The errors are worded as pyserial and the drivers word them."""

import pytest

from hilbench.bench.doctor.cures import ftdi_cures, port_cures, socketcan_fault
from hilbench.config.bench import CanSpec

CAN0 = CanSpec(interface="socketcan", channel="can0")


@pytest.mark.parametrize(
    ("platform", "address", "error", "words"),
    [
        ("linux", "/no/ttyUSB0", "[Errno 13] Permission denied: '/no/ttyUSB0'", "usermod -aG dialout"),
        ("linux", "ASRL/no/ttyUSB0::INSTR", "[Errno 16] Device or resource busy", "fuser -v /no/ttyUSB0`"),
        ("linux", "/no/ttyUSB0", 'no answer to "*IDN?" within 1 s', "fuser"),
        ("linux", "/no/ttyUSB0", "[Errno 2] No such file or directory", "no such port"),
        ("win32", "COM3", "PermissionError(13, 'Access is denied.', None, 5)", "one program at a time"),
        ("win32", "COM3", "PermissionError(13, 'Zugriff verweigert', None, 5)", "one program at a time"),
        ("win32", "COM3", "FileNotFoundError(2, 'The system cannot find the file specified.')", "no such port"),
        ("linux", "socket://127.0.0.1:1", "[Errno 111] Connection refused", "Nothing listens"),
    ],
)
def test_ports(platform, address, error, words):
    (cure,) = port_cures(address, error, platform)
    assert words in cure


def test_no_cure_is_made_up():
    assert port_cures("TCPIP0::192.0.2.1::5025::SOCKET", "Permission denied", "linux") == ()
    assert ftdi_cures("the FTDI cannot be opened (Resource busy)", "win32") == ()


def test_a_busy_ftdi_on_linux():
    assert "ftdi_sio" in ftdi_cures("the FTDI cannot be opened (Resource busy)", "linux")[0]


@pytest.mark.parametrize(
    ("flags", "mtu", "problem"),
    [("0x40080", "72", "is down"), ("0x400c1", "16", "without CAN FD"), ("0x400c1", "72", None)],
)
def test_socketcan(tmp_path, flags, mtu, problem):
    (tmp_path / "can0").mkdir()
    (tmp_path / "can0" / "flags").write_text(f"{flags}\n")
    (tmp_path / "can0" / "mtu").write_text(f"{mtu}\n")
    fault = socketcan_fault(CAN0, tmp_path)
    if problem is None:
        assert fault is None
    else:
        assert problem in fault[0]
        assert "ip link set can0 up type can bitrate 1000000 dbitrate 5000000 fd on" in fault[1]


def test_socketcan_that_is_not_there(tmp_path):
    assert 'no network interface "can0"' in socketcan_fault(CAN0, tmp_path)[0]
    assert "Linux only" in socketcan_fault(CAN0, tmp_path / "none")[0]
    assert socketcan_fault(CanSpec(interface="pcan"), tmp_path) is None
