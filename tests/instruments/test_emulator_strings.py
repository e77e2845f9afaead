"""The emulators against literal strings from the makers' guides and from owners. No driver takes part."""

import pytest

from tests.instruments.rig import SPECS, Client

UNDEFINED = '-113,"Undefined header"'

# Each row is one conversation: a command alone has no reply, and a pair is a query with its reply.
CONVERSATIONS = [
    (
        "keysight-e36312a",
        "VOLT 5,(@1)",
        "CURR 0.002, (@1)",
        ("CURR? (@1)", "+2.00000000E-03"),
        ("VOLT? MAX,(@1)", "+6.18000000E+00"),
        ("CURR? MIN,(@2)", "+1.00000000E-03"),
        "OUTP ON,(@1)",
        ("OUTP? (@1:3)", "1,0,0"),
        ("STAT:QUES:INST:ISUM1:COND?", "+2"),
        "INST:NSEL 2",
        "VOLT 25.75",
        ("INST:NSEL?;:VOLT? (@2)", "+2;+2.57500000E+01"),
        "VOLT:PROT 4,(@1)",
        ("VOLT:PROT:TRIP? (@1)", "1"),
        "OUTP:PROT:CLE (@1)",
        ("VOLT:PROT:TRIP? (@1);:SYST:ERR?", '0;+0,"No error"'),
    ),
    (
        "rigol-dp832",
        ":SOUR1:VOLT 5",
        ":SOUR1:CURR 1",
        (":APPL? CH1", "CH1:30V/3A,5.000,1.0000"),
        ":INST:NSEL 3",
        (":SOUR:VOLT? MAX", "5.300"),
        ":OUTP CH1,ON",
        (":OUTP? CH1;:OUTP?;:OUTP:MODE? CH1", "ON;OFF;CV"),
        ":OUTP:OVP:VAL CH1,4",
        ":OUTP:OVP CH1,ON",
        (":OUTP:OVP:QUES? CH1", "YES"),
        (":STAT:QUES:INST:ISUM1:COND?", "4"),
        ":OUTP:OVP:VAL CH1,13",
        ":OUTP:OVP:CLEAR CH1",
        (":OUTP:OVP:QUES? CH1;:OUTP? CH1", "NO;OFF"),
        ":SOUR1:VOLT:PROT 4;:OUTP CH1,ON",
        (":OUTP? CH1", "OFF"),
        ":SOUR1:VOLT:PROT 13;:SOUR1:VOLT:PROT:CLE",
        (":OUTP? CH1", "ON"),
        "SYST:REMOTE;LOCAL",
        (":SYST:ERR?", '0,"No error"'),
    ),
    (
        "ea-psb-10000",
        "VOLT 43.5",
        "SYST:COMM:MON:ACT ON",
        ("SYST:ERR:ALL?", '-201,"Invalid while in local", -221,"Settings conflict"'),
        ("SYST:LOCK:OWN?", "NONE"),
        "SYST:LOCK ON",
        ("SYST:LOCK:OWN?", "REMOTE"),
        "SOUR:VOLT 43.5 V;:SINK:CURR 3;:OUTP ON",
        ("VOLT?;OUTP?;SYST:NOM:VOLT?;POW?", "43.50V;ON;60.00 V;1500 W"),
        ("VOLT:PROT?", "66.00V"),
        ("STAT:QUES:COND?", "3072"),
        "VOLT:PROT 40",
        ("STAT:QUES:COND?", "1025"),
        ("SYST:ERR?", '0,"No error"'),
        ("STAT:QUES:COND?", "1024"),
    ),
    (
        "itech-it6000c",
        "SYST:REM",
        "FUNC CURR;:CURR -20;:VOLT:LIM 60;:VOLT:LIM:NEG 10;:CURR:LIM:NEG -5;:FUNC:MODE FIXED",
        "CURR:OVER:PROT 100;:CURR:PROT:STAT ON;DEL 0.1;:OUTP:PROT:CLE;:OUTP 1",
        ("FUNC?;CURR?;OUTP?;SYST:ERR?", 'CURR;-2.000000E+01;1;0,"No error"'),
        "CURR:LIM:NEG 5",
        "SYST:CLE",
        ("CURR:LIM:NEG?;:SYST:ERR?", '-5.000000E+00;0,"No error"'),
        ("OUTP:PROT:WDOG:DEL? MAX", "3.600000E+03"),
    ),
    (
        "rigol-dl3000",
        (":SOUR:FUNC RES;:FUNC?", "CR"),
        ":FUNC CURR;:CURR 10",
        (":SYST:ERR?;:CURR:RANG?", '-222,"Data out of range";4.000000'),
        ":CURR:RANG 40;:CURR:LEV:IMM 10;:INP:STAT ON",
        (":CURR?;:INP?", "10.000000;1"),
        "SYST:LOC",
        (":SYST:ERR?", UNDEFINED),
    ),
    (
        "siglent-sdl1000x",
        (":FUNC POW;:FUNC?", "POWER"),
        ":FUNC CURR;:CURR 2.674;:CURR:IRANG 30;VRANG 150;:SYST:SENS ON;:VOLT:LEV:ON 1;:INP ON",
        (":FUNC?;:CURR?;:INP?", "CURRENT;2.674;1"),
        ":CURR:PROT:LEV 2;STAT ON",
        (":INP?", "0"),
    ),
    (
        "ngi-n83624",
        ("*IDN?", "NGI,N83624,0,V1.00"),
        "SOUR:VOLT 3.7(@1,2,3)",
        "SOUR:VOLT 1,(@1)",
        "SOUR3:VOLT 3.8",
        ("SOUR:VOLT?(@1,3,4)", "3.7,3.8,0"),
        "SOUR1:OUTCURR 1000",
        ("SOUR1:OUTCURR?", "1000"),
        "SOUR1:RANG 2",
        ("SOUR1:OUTCURR?", "0"),
        "OUTP1:ONOFF 1",
        "FAUL1:SIMU 8",
        ("OUTP1:STAT?;:FAUL1:SIMU?", "33;0"),
        "OUTP1:ONOFF 0",
        "FAUL1:SIMU 96",
        ("FAUL1:SIMU?;*OPC?", "96;1"),
        "SYST:ERR?",
        "*RST",
        "*IDN?",
    ),
    (
        "bloomy-abs",
        "SOUR:VOLT 3.7,(@1:8)",
        ":SOUR1:VOLT 3.6;:SOUR2:VOLT 3.8;",
        ("SOUR:VOLT? (@1:3)", "3.6000,3.8000,3.7000"),
        "OUTP2:FAUL OPEN",
        ("@0 OUTP2:FAUL?", "OPENCIRCUIT"),
        "OUTP1 1",
        ("OUTP1:MODE?;:SYST:ERR:COUN?", "CV;0"),
        "SYST:ALARM:RAISE",
        ("OUTP1?;:SYST:ALARM?", "0;1"),
    ),
    (
        "chroma-87001",
        "SYST:SLAVE:PARA 1",
        "SYST:SLAVE:SCAN 1",
        "SIM:CONF:CHAN:ACT 65535",
        "SIM:CONF:CLE",
        "SIM:CONF:BMS:NUMB 1",
        "SIM:CONF:CELL:NUMB 1,3",
        "SIM:CONF:CELL:PARA 1,1,3,1,2",
        "SIM:PROG:CELL 1,1,1,3,4.0,2",
        "SIM:OUTP ON ",
        ("SIM:MEAS:BMS:PROT? 1;:SYST:ERR?", '0,0,0;0,"No error"'),
        "SIM:PROG:CELL 1,1,4,4,4.0,2",
        ("SYST:ERR?", '-222,"Data out of range"'),
    ),
    (
        "keysight-34970a",
        ("*IDN?", "HEWLETT-PACKARD,34970A,0,13-2-2"),
        ("SYST:CTYP? 100", "HEWLETT-PACKARD,34903A,0,2.3"),
        "ROUT:CLOS (@101,105:108)",
        ("ROUT:CLOS? (@101,102);OPEN? (@101,102);DONE?", "1,0;0,1;1"),
        "ROUT:CLOS:EXCL (@102)",
        ("ROUT:CLOS? (@101,102,105)", "0,1,0"),
        "ROUT:OPEN:ALL",
        ("SYST:ERR?;ERR?", f'{UNDEFINED};+0,"No error"'),
        "SYST:CPON ALL",
        ("ROUT:CLOS? (@102)", "0"),
    ),
    (
        "watlow-f4t",
        ":UNIT:TEMPERATURE C",
        ":SOURCE:CLOOP1:SPOINT 100",
        ":UNIT:TEMPERATURE F",
        (":SOURCE:CLOOP1:SPOINT?", "212.000"),
        (":SOURCE:CLOOP1:ERROR?", "NONE"),
        ":OUTPUT1:STATE ON",
        (":OUTPUT1:STATE?", "ON"),
        "*OPC?",
        "SYST:ERR?",
    ),
    (
        "espec-sh-641",
        ("TYPE?", "T,T,S2,160.0"),
        ("TEMP, S25.0", "OK:TEMP, S25.0"),
        ("TEMP,H100.0", "OK:TEMP,H100.0"),
        ("TEMP,S120.0", "NA:DATA OUT OF RANGE"),
        ("TEMP,X1", "NA:PARA ERR"),
        ("*IDN?", "NA:CMD ERR"),
        ("HUMI,SOFF", "OK:HUMI,SOFF"),
        ("POWER,ON", "OK:POWER,ON"),
        ("MODE?", "CONSTANT"),
        ("ALARM?", "0"),
    ),
    (
        "weiss-simserv",
        ("11001\xb61\xb61\xb6-25.0", "1"),
        ("11002\xb61\xb61", "1\xb6-25.0"),
        ("10012\xb61", "1\xb61"),
        ("14001\xb61\xb61\xb61", "1"),
        ("10012\xb61", "1\xb63"),
        ("12345\xb61", "-5"),
        ("11001\xb61\xb61", "-6"),
        ("11002\xc2\xb61\xc2\xb61", "-5"),
    ),
    (
        "numato-relay-16",
        ("relay on 0", "relay on 0\n\r>"),
        ("relay read 0", "relay read 0\n\ron\n\r>"),
        ("relay writeall 00ff", "relay writeall 00ff\n\r>"),
        ("relay on A", "relay on A\n\r>"),
        ("relay readall", "relay readall\n\r04FF\n\r>"),
    ),
    ("numato-relay-4", ("relay readall", "relay readall\n\r>")),
    ("numato-relay-64", ("relay read 63", "relay read 63\r\noff\r\n>")),
    (
        "eastwood-qr10x",
        ("AT+DEV.TYPE?", "+DEV.TYPE=QR101B-1M-R1"),
        (
            "AT+USER.SP=10000",
            "+OK.\r\nSP(R)=10000.000\r\nPV(R)=10000.000\r\nUMax(V)=100.0\r\nRLimit(R)=0.000\r\nInnerT(C)=27.50",
        ),
        ("AT+USER.PV?", "+USER.PV=10000.000"),
    ),
]


@pytest.mark.parametrize("conversation", CONVERSATIONS, ids=lambda conversation: conversation[0])
def test_conversation(conversation):
    client = Client(conversation[0])
    for turn in conversation[1:]:
        line, reply = (turn, "") if isinstance(turn, str) else turn
        assert (line, client(line)) == (line, reply)


@pytest.mark.parametrize(
    ("model", "end"), [("ngi-n83624", "0\r\n"), ("keysight-34970a", "2\r\n"), ("rigol-dp832", "4\n")]
)
def test_replies_end_as_the_models_do(model, end):
    assert Client(model).raw(b"*IDN?\n").endswith(end)


def levels_seen(client, field):
    terminal, seen = client.terminals[0], []
    terminal.on_change = lambda: seen.append(round(getattr(terminal, field), 1))
    return seen


def test_a_keysight_list_runs_on_a_bus_trigger():
    client = Client("keysight-e36312a")
    client("LIST:VOLT 0.5,1,2,(@1)", "LIST:DWEL 0.2,(@1)", "LIST:TERM:LAST ON,(@1)", "VOLT:MODE LIST,(@1)")
    client("TRIG:SOUR BUS,(@1)", "OUTP ON,(@1)", "INIT (@1)")
    seen = levels_seen(client, "voltage_v")
    assert client("*TRG", "SYST:ERR?") == '+0,"No error"'
    assert seen == [0.5, 1, 2]


@pytest.mark.parametrize(("steps", "played"), [(3, [1, 2, 3]), (4, [])])
def test_a_rigol_list_of_four_steps_plays_nothing(steps, played):
    client = Client("rigol-dl3000")
    client(":FUNC:MODE LIST", f":LIST:STEP {steps}", ":LIST:END LAST", ":INP ON")
    client(*(f":LIST:LEV {step},{step + 1};WID {step},0.1" for step in range(steps)))
    seen = levels_seen(client, "current_a")
    client(":TRIG:IMM")
    assert seen == played


def test_a_siglent_pulse_goes_to_a_and_back_to_b():
    client = Client("siglent-sdl1000x")
    client(":CURR:TRAN:MODE PULS;ALEV 4;BLEV 1;AWID 0.1", ":FUNC:TRAN CURR", "TRIG:SOUR BUS", ":INP ON")
    seen = levels_seen(client, "current_a")
    client("*TRG")
    assert seen == [4, 1]


def test_an_ngi_sequence_starts_with_the_output():
    client = Client("ngi-n83624")
    client("OUTP1:MODE 128", "SEQ1:EDIT:LENG 2", *(f"SEQ1:EDIT:STEP {n};VOLT {n + 2};RUNT 0.2" for n in (1, 2)))
    seen = levels_seen(client, "voltage_v")
    client("OUTP1:ONOFF 1")
    assert seen == [3, 4]


def test_a_rigol_load_is_slow_to_switch_on_and_to_measure():
    client = Client("rigol-dl3000")
    client(":INP ON", wait_s=0.6)
    assert not client.terminals[0].on
    assert client(":FETC:CURR?", wait_s=0.01)
    assert not client(":MEAS:CURR?", wait_s=0.19)
    assert client(wait_s=0.02)
    assert client.terminals[0].on


def test_an_ea_gives_nothing_at_zero_power_and_reads_sinking_as_negative():
    client = Client("ea-psb-10000")
    client("SYST:LOCK ON", "VOLT 10;CURR 5;OUTP ON")
    assert client.terminals[0].current_a == 0
    client.terminals[0].sense = lambda: (12.0, -3.0)
    assert float(client("MEAS:CURR?").removesuffix(" A")) == pytest.approx(-3, abs=0.06)
    assert int(client("STAT:OPER:COND?")) & 1 << 12


@pytest.mark.parametrize(("after_remote", "output"), [("OFF", "OFF"), ("AUTO", "ON")])
def test_an_ea_watchdog_drops_the_output_only_if_told_to(after_remote, output):
    client = Client("ea-psb-10000")
    client("SYST:LOCK ON", f"POW:STAG:AFT:REM {after_remote}", "SYST:COMM:MON:TIM 2;ACT ON", "OUTP ON", wait_s=2.1)
    assert client("SYST:LOCK:OWN?;:OUTP?") == f"NONE;{output}"
    assert int(client("STAT:OPER:COND?")) & 1 << 7


@pytest.mark.parametrize(
    ("model", "lines", "expected_c"),
    [
        ("espec-sh-641", ["RUN PRGM, TEMP25.0 TIME1:00 GOTEMP-35.0"], 15),
        ("weiss-simserv", ["11068¶1¶1¶0.5", "11001¶1¶1¶80", "14001¶1¶1¶1"], 30),
        ("watlow-f4t", [":UNIT:TEMP C", ":SOURCE:CLOOP1:RACTION SETPOINT;RRATE 2;SPOINT 80", ":OUTPUT1:STATE ON"], 45),
    ],
)
def test_a_chambers_own_ramp(model, lines, expected_c):
    client = Client(model)
    client(*lines, wait_s=600)
    assert client.terminals[0].temperature_c == pytest.approx(expected_c, abs=0.1)


def test_a_second_client_of_an_itech_waits_its_turn():
    client, replies = Client("itech-it6000c"), []
    client.emulator.connect(replies.append).receive(b"*IDN?\n")
    client()
    assert not replies
    client.connection.close()
    client()
    assert replies == [f"{SPECS['itech-it6000c'].identity.example}\n".encode()]
