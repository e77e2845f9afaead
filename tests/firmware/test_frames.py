"""The firmware packs its frames by hand, so the DBC is a second opinion on them."""

import pytest

from hilbench.config.dbc import load_dbc
from hilbench.config.device import load_device
from hilbench.firmware.demo import frames
from hilbench.firmware.demo.frames import Code, Command, Fault, State, Status
from hilbench.firmware.hardware import CanFrame

DEVICE = load_device("ek-bat-25")
DATABASE = load_dbc(DEVICE.can.dbc)


def decoded(frame):
    message = DATABASE.get_message_by_frame_id(frame.identifier)
    assert (len(frame.data), frame.fd, frame.extended) == (message.length, message.is_fd, message.is_extended_frame)
    values = message.decode(frame.data, decode_choices=False)
    assert message.encode(values, strict=True) == frame.data, "a signal is out of range, or a spare bit is set"
    return values


def test_status():
    status = Status(0.755, 0.98, 735.12, -123.4, 54.3, -19.9, 3649, 2501, State.DERATED, False, True, 8)
    assert decoded(frames.status_frame(status, heartbeat=258)) == pytest.approx(
        {
            "Soc": 75.5,
            "Soh": 98,
            "PackVoltage": 735.12,
            "PackCurrent": -123.4,
            "TempMax": 54.3,
            "TempMin": -19.9,
            "CellMax": 3.649,
            "CellMin": 2.501,
            "State": 4,
            "ChargeEnabled": 0,
            "DischargeEnabled": 1,
            "BalancingCells": 8,
            "Heartbeat": 2,
            "PowerMode": 0,
            **{flag.name.title().replace("_", ""): 0 for flag in frames.Flag},
        }
    )


@pytest.mark.parametrize("reading_mv", [-32768, 32767])
def test_absurd_readings_stay_within_the_status_ranges(reading_mv):
    pack_v = 256 * reading_mv / 1000
    status = Status(0, 1, pack_v, 655.3, 150, -55, reading_mv, reading_mv, State.BLOCKED, False, False, 0)
    assert decoded(frames.status_frame(status, 0))["CellMax"] == (6 if reading_mv > 0 else 0)


def test_limits():
    assert decoded(frames.limits_frame(180, 320, 300)) == pytest.approx(
        {"ChargePower": 54, "DischargePower": 96, "ChargeCurrent": 180, "DischargeCurrent": 320}
    )


@pytest.mark.parametrize(("channel", "number"), [(0, 1), (255, 256), (None, 0)])
def test_faults_count_channels_from_1(channel, number):
    values = decoded(frames.fault_frame(Fault(Code.UNDERTEMPERATURE, channel, True, -20.5)))
    assert values == pytest.approx({"Code": 6, "Active": 1, "Channel": number, "Value": -20.5})


@pytest.mark.parametrize(("mode", "charge"), [(0, 0), (0, 1), (1, 0), (1, 1)])
def test_commands(mode, charge):
    values = {"PowerSetpoint": -650, "Mode": mode, "ChargeEnable": charge, "Preheat": 1, "Counter": 255}
    frame = CanFrame(0x200, DATABASE.encode_message("BAT_COMMAND", values))
    assert frames.parse_command(frame.data) == Command(bool(mode), bool(charge), True, -650_000)
    assert frames.parse_command(frame.data[:8]) is None


@pytest.mark.parametrize(("message", "signal", "names"), [("BAT_STATUS", "State", State), ("BAT_FAULT", "Code", Code)])
def test_the_dbc_names_every_value(message, signal, names):
    choices = DATABASE.get_message_by_name(message).get_signal_by_name(signal).choices
    assert {value: str(name) for value, name in choices.items()} == {each: each.name.lower() for each in names}


def test_the_device_file_has_the_firmwares_fault_codes():
    assert DEVICE.can.fault_codes == {code.name.lower(): code for code in Code}
