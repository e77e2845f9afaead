"""The rules of IEEE 488.2 and SCPI, as any client may rely on them."""

import random
import re

import pytest

from tests.instruments.rig import SPECS, Client

NO_ERROR = '0,"No error"'


@pytest.fixture
def supply():
    return Client("rigol-dp832")


@pytest.mark.parametrize(
    "line",
    [
        "VOLT 2",
        "volt 2",
        ":SOURce1:VOLTage:LEVel:IMMediate:AMPLitude 2",
        "sour:volt:ampl +2.0E0",
        "VOLT   2000 mV",
        "  VOLT\t.2e1V  ",
        "SOUR1:CURR 1;VOLT 2",
        "SOUR2:CURR 1; :VOLT 2;",
        "SOUR1:CURR 1;*WAI;VOLT 2",
        "VOLT 99;VOLT 2;*CLS",
    ],
)
def test_spellings(supply, line):
    assert supply(line, "SOUR1:VOLT?;:SYST:ERR?") == f"2.000;{NO_ERROR}"


@pytest.mark.parametrize(
    ("line", "code"),
    [
        ("OUT ON", -113),
        ("OUTPU ON", -113),
        ("SOUR1:CURR 1;SOUR1:VOLT 2", -113),
        ("CURR 1;:*WAI;VOLT 2", -113),
        ("MEAS:VOLT 2", -113),
        ("SOUR4:VOLT 2", -114),
        ("VOLT", -109),
        ("VOLT 2,3", -108),
        ("VOLT two", -104),
        ("VOLT 2 A", -131),
        ("VOLT 2µ", -101),
        ("VOLT 32.1", -222),
        ("VOLT 9.9E37", -222),
        ("OUTP MAYBE", -224),
        ("VOLTS?", -113),
        ("VOLT " + "0" * 5000 + "2", -363),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_bad_message_gets_no_reply_changes_nothing_and_queues_its_error(supply, line, code):
    assert supply(line) == ""
    assert supply("SYST:ERR?").startswith(f'{code},"')
    assert supply("VOLT?;OUTP?;SYST:ERR:NEXT?") == f"0.000;OFF;{NO_ERROR}"


def test_limits_by_name(supply):
    assert supply("VOLT MAX;VOLT?;VOLT? MIN;VOLT DEF;VOLT?") == "32.000;0.000;0.000"


def test_messages_may_be_cut_anywhere(supply):
    replies = [supply.raw(bytes([byte])) for byte in b"VOLT 2\r\nVOLT?\r\nOUTP?\n"]
    assert "".join(replies) == "2.000\nOFF\n"


def test_the_error_queue_is_first_in_first_out_and_overflows(supply):
    supply("VOLT 99", *["NOTHING"] * 30, "*RST")
    codes = [int(supply("SYST:ERR?").split(",")[0]) for _ in range(21)]
    assert codes == [-222, *[-113] * 18, -350, 0]


def test_the_status_registers(supply):
    assert supply("*ESR?;*ESR?;*STB?") == "128;0;0"
    supply("*ESE 32;*SRE 32;*OPC", "VOLT 99", "NOTHING")
    assert supply("*STB?;*ESR?;*STB?;*CLS;*STB?") == "100;49;4;0"


def test_a_reset_switches_off(supply):
    supply("VOLT 2;OUTP ON")
    assert supply("*RST;VOLT?;*OPC?;*TST?") == "0.000;1;0"
    assert not supply.terminals[0].on


WORDS = [
    "0",
    "1",
    "2",
    "1.5",
    "-1",
    "3",
    "100",
    "1e30",
    "1e-30",
    "ON",
    "OFF",
    "MAX",
    "DEF",
    "LIST",
    "CH2",
    "RES",
    '"',
    "",
]
OTHER_LINES = ["relay on ", "relay writeall ", "AT+USER.SP=", "AT+USER.SP-=", "TEMP,S", "HUMI,", "MODE,", "11001¶1¶1¶"]


@pytest.mark.parametrize("model", SPECS)
def test_no_message_breaks_an_emulator(model):
    spec, client, chance = SPECS[model], Client(model), random.Random(model)
    client.terminals[0].sense = lambda: (chance.choice([0.0, 12.0]), 1.0)
    headers = [re.sub(r"\[.*?\]|#", "", header) for header in spec.emulator.commands] if spec.emulator else []
    for _ in range(800):
        start = chance.choice(headers) + chance.choice([" ", " ", "? "]) if headers else chance.choice(OTHER_LINES)
        line = start + ",".join(chance.choices(WORDS, k=chance.choice([0, 1, 1, 1, 2, 6])))
        client(line + chance.choice(["", "", "", "(@1,2)", ",(@1)", "\xff"]), wait_s=0.002)
    client.reconnect()
    assert spec.identity.example in client(spec.identity.query)
