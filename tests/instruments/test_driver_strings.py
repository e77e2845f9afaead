"""The drivers against literal strings from the makers' guides and from owners. No emulator takes part."""

import re

import pytest

from hilbench.core.clock import VirtualClock, to_ns
from hilbench.core.errors import BenchError
from hilbench.drivers.instruments import create_driver
from hilbench.emulators.ports import EmulatedLinks
from tests.instruments.rig import SERIAL, SOCKET, SPECS


class Parrot:
    """Knows only the lines that it is given. A command's entry is None, or a dict of the replies that it changes."""

    def __init__(self, model, lines, address=SOCKET, line_end="\n", reply_end="\n", watchdog_s=None):
        self.lines, self.heard, self.times_ns = lines, [], []
        self._line_end, self._reply_end, self._clock = line_end, reply_end, VirtualClock()
        links = EmulatedLinks(self._clock, lambda address: self)
        self.driver = create_driver("unit", SPECS[model], address, links, watchdog_s=watchdog_s)

    def connect(self, send):
        self._send = send
        return self

    def close(self):
        pass

    def receive(self, data):
        message = data.decode("latin-1")
        assert re.fullmatch(f"[^\r\n]+{self._line_end}", message)
        replies = []
        for line in message.removesuffix(self._line_end).split(";:"):
            self.heard.append(line)
            self.times_ns.append(self._clock.now_ns)
            entry = self.lines[line]
            if isinstance(entry, dict):
                self.lines |= {key: value for key, value in entry.items() if key != "reply"}
                entry = entry.get("reply")
            replies += [] if entry is None else [entry]
        if replies:
            self._send((";".join(replies) + self._reply_end).encode("latin-1"))


def each(channels, lines):
    return {line.replace("#", str(channel)): entry for channel in channels for line, entry in lines.items()}


def keysight_supply():
    common = {"OUTP? (@#)": "0", "OUTP OFF,(@#)": None, "VOLT:PROT:TRIP? (@#)": "0", "CURR:PROT:TRIP? (@#)": "0"}
    return Parrot(
        "keysight-e36312a",
        each([1, 2, 3], common)
        | each([1], {"VOLT? MAX,(@#)": "+6.18000000E+00", "CURR? MAX,(@#)": "+5.15000000E+00"})
        | each([2, 3], {"VOLT? MAX,(@#)": "+2.57500000E+01", "CURR? MAX,(@#)": "+1.03000000E+00"})
        | {
            "*IDN?": "Keysight Technologies,E36312A,MY12345678,1.0.4-1.0.0-1.04",
            "SYST:REM": None,
            "VOLT:MODE? (@1,2,3)": "FIX,FIX,FIX",
            "CURR:MODE? (@1,2,3)": "FIX,FIX,FIX",
            "VOLT 5,(@1)": {"VOLT? (@1)": "+5.00000000E+00"},
            "CURR 1,(@1)": {"CURR? (@1)": "+1.00000000E+00"},
            "OUTP ON,(@1)": {"OUTP? (@1)": "1"},
            "OUTP OFF,(@1)": {"OUTP? (@1)": "0"},
            "MEAS:VOLT? (@1)": "+4.99800000E+00",
            "MEAS:CURR? (@1)": "+2.00000000E-03",
        },
    )


def rigol_supply():
    common = {":OUTP? CH#": "OFF", ":OUTP CH#,OFF": None, ":OUTP:OVP:QUES? CH#": "NO", ":OUTP:OCP:QUES? CH#": "NO"}
    return Parrot(
        "rigol-dp832",
        each([1, 2, 3], common | {":SOUR#:VOLT? MAX": "32.000", ":SOUR#:CURR? MAX": "3.2000"})
        | {
            "*IDN?": "RIGOL TECHNOLOGIES,DP832,DP8C194205678,00.01.14",
            ":SYST:REMOTE": None,
            ":SOUR3:VOLT? MAX": "5.300",
            ":SOUR1:VOLT 5": {":SOUR1:VOLT?": "5.000"},
            ":SOUR1:CURR 1": {":SOUR1:CURR?": "1.0000"},
            ":OUTP CH1,ON": {":OUTP? CH1": "ON"},
            ":OUTP CH1,OFF": {":OUTP? CH1": "OFF"},
            ":MEAS:VOLT? CH1": "4.9980",
            ":MEAS:CURR? CH1": "0.0020",
        },
        SERIAL,
        "\r\n",
    )


def ea_supply():
    return Parrot(
        "ea-psb-10000",
        {
            "*IDN?": "EA Elektro-Automatik GmbH & Co. KG, PSB 10060-60, 2538170001, V3.02",
            "SYST:LOCK ON": {"SYST:LOCK:OWN?": "REMOTE"},
            "SYST:NOM:VOLT?": "60.00 V",
            "SYST:NOM:CURR?": "60.00A",
            "SYST:COMM:LAN:TIM?": "5",
            "SINK:CURR?": "60.00A",
            "POW?": "0W",
            "OUTP?": "OFF",
            "STAT:QUES:COND?": "3072",
            "SYST:COMM:LAN:TIM 0": {"SYST:COMM:LAN:TIM?": "0"},
            "SINK:CURR 0": {"SINK:CURR?": "0.00A"},
            "POW 1500": {"POW?": "1500 W"},
            "POW:STAG:AFT:REM OFF": {"POW:STAG:AFT:REM?": "OFF"},
            "SYST:COMM:MON:TIM 2": {"SYST:COMM:MON:TIM?": "2"},
            "SYST:COMM:MON:ACT ON": {"SYST:COMM:MON:ACT?": "ON"},
            "SYST:COMM:MON:ACT OFF": {"SYST:COMM:MON:ACT?": "OFF"},
            "VOLT 5": {"VOLT?": "5.00V"},
            "CURR 1": {"CURR?": "1.00 A"},
            "OUTP ON": {"OUTP?": "ON"},
            "OUTP OFF": {"OUTP?": "OFF"},
            "MEAS:VOLT?": "4.998V",
            "MEAS:CURR?": "0.002 A",
        },
        watchdog_s=2,
    )


def itech_supply():
    return Parrot(
        "itech-it6000c",
        {
            "*IDN?": "ITECH Ltd.,IT6015C-80-450,803310011767040001,000.006.169",
            "SYST:REM": None,
            "STAT:QUES:COND?": "0",
            "OUTP?": "0",
            "FUNC:MODE?": "FIXED",
            "FUNC?": "CURRent",
            "CURR:LIM:NEG?": "-450",
            "POW:LIM?": "0",
            "FUNC VOLT": {"FUNC?": "VOLTage"},
            "CURR:LIM:NEG 0": {"CURR:LIM:NEG?": "-0.000"},
            "POW:LIM 15000": {"POW:LIM?": "1.5E+04"},
            "OUTP:PROT:WDOG:DEL 2": {"OUTP:PROT:WDOG:DEL?": "2.000"},
            "OUTP:PROT:WDOG ON": {"OUTP:PROT:WDOG?": "1"},
            "OUTP:PROT:WDOG OFF": {"OUTP:PROT:WDOG?": "0"},
            "VOLT 5": {"VOLT?": "5"},
            "CURR:LIM 1": {"CURR:LIM?": "1"},
            "OUTP ON": {"OUTP?": "1"},
            "OUTP OFF": {"OUTP?": "0"},
            "MEAS:VOLT?": "4.998",
            "MEAS:CURR?": "0.002",
        },
        watchdog_s=2,
    )


@pytest.mark.parametrize(
    ("make", "in_order"),
    [
        (keysight_supply, ["VOLT 5,(@1)", "OUTP ON,(@1)", "OUTP OFF,(@1)", "OUTP OFF,(@3)"]),
        (rigol_supply, [":SOUR1:VOLT 5", ":OUTP CH1,ON", ":OUTP CH1,OFF", ":OUTP CH3,OFF"]),
        (
            ea_supply,
            ["SYST:LOCK ON", "POW 1500", "POW:STAG:AFT:REM OFF", "SYST:COMM:MON:ACT ON", "OUTP ON", "OUTP OFF"],
        ),
        (itech_supply, ["SYST:REM", "FUNC VOLT", "OUTP:PROT:WDOG:DEL 2", "OUTP:PROT:WDOG ON", "OUTP ON", "OUTP OFF"]),
    ],
)
def test_supplies(make, in_order):
    parrot = make()
    supply = parrot.driver
    supply.set_voltages({1: 5})
    supply.set_current(1, 1)
    supply.set_output(1, True)
    assert (supply.measure_voltage_v(1), supply.measure_current_a(1)) == (4.998, 0.002)
    supply.make_safe()
    heard = iter(parrot.heard)
    assert all(line in heard for line in in_order)


@pytest.mark.parametrize(
    "reply", ["9.9E37", "-9.9E37", "+9.91000000E+37", "1E999", "NaN", "inf", "4,998", "5 A", "1;2"]
)
def test_what_is_no_reading_is_an_error(reply):
    parrot = rigol_supply()
    parrot.lines[":MEAS:VOLT? CH1"] = reply
    with pytest.raises(BenchError, match=r'answered ":MEAS:VOLT\? CH1"'):
        parrot.driver.measure_voltage_v(1)


@pytest.mark.parametrize("reply", ["MAYBE", "0.5", "-1", "OFF,OFF"])
def test_an_unreadable_switch_is_not_taken_for_off(reply):
    parrot = rigol_supply()
    parrot.lines[":OUTP? CH2"] = reply
    with pytest.raises(BenchError, match=r'answered ":OUTP\? CH2"'):
        parrot.driver.make_safe()


@pytest.mark.parametrize("bit", [0, 1, 2, 3, 13])
def test_an_ea_alarm_is_read_without_acknowledging_it(bit):
    parrot = ea_supply()
    parrot.lines["STAT:QUES:COND?"] = str(1024 + (1 << bit))
    with pytest.raises(BenchError, match="a tripped protection"):
        parrot.driver.set_voltages({1: 5})
    assert "SYST:ERR?" not in parrot.heard


LOAD = {
    ":SOUR:INP?": "0",
    ":SOUR:INP ON": {":SOUR:INP?": "1"},
    ":SOUR:INP OFF": {":SOUR:INP?": "0"},
    ":SOUR:CURR 2.674": {":SOUR:CURR?": "2.674"},
}
RIGOL_LOAD = {
    "*IDN?": "RIGOL TECHNOLOGIES,DL3021,DL3A204800938,00.01.05.00.01",
    ":SOUR:FUNC:MODE?": "FIX",
    ":SOUR:FUNC?": "CC",
    ":SOUR:TRAN:STAT?": "0",
    ":SOUR:CURR:RANG?": "4.000000",
    ":SOUR:CURR:RANG 40": {":SOUR:CURR:RANG?": "40.000000"},
    ":STAT:QUES:COND?": "1024",
    ":MEAS:CURR?": "7.924678",
}
SIGLENT_LOAD = {
    "*IDN?": "Siglent Technologies,SDL1020X-E,SDL13GCC900335,1.1.1.23R4",
    ":SOUR:FUNC?": "POWER",
    ":SOUR:FUNC CURR": {":SOUR:FUNC?": "CURRENT"},
    ":SOUR:SHOR:STAT?": "0",
    ":SOUR:SHOR:STAT OFF": None,
    ":SOUR:CURR:IRANG?": "5",
    ":SOUR:CURR:IRANG 30": {":SOUR:CURR:IRANG?": "30"},
    ":SOUR:CURR:VRANG?": "36",
    ":SOUR:CURR:VRANG 150": {":SOUR:CURR:VRANG?": "150"},
    "MEAS:CURR?": "7.924678",
}


@pytest.mark.parametrize(("model", "lines"), [("rigol-dl3000", RIGOL_LOAD), ("siglent-sdl1000x", SIGLENT_LOAD)])
def test_loads(model, lines):
    parrot = Parrot(model, LOAD | lines)
    parrot.driver.set_current(1, 2.674)
    parrot.driver.set_output(1, True)
    assert parrot.driver.measure_current_a(1) == 7.924678
    parrot.driver.make_safe()
    assert parrot.heard[-2:] == [":SOUR:INP OFF", ":SOUR:INP?"]


def test_ngi_takes_milliamps_lists_without_a_comma_and_long_pauses():
    every = f"(@{','.join(map(str, range(1, 25)))})"
    lines = {
        "*IDN?": "NGI,N83624,0,V1.00",
        f"OUTP:MODE?{every}": ",".join(["0"] * 24),
        f"SOUR:RANG?{every}": ",".join(["3"] * 24),
        f"SOUR:OUTCURR?{every}": ",".join(["2000"] * 24),
        f"MEAS:CAPR?{every}": ",".join(["0"] * 24),
        f"OUTP:ONOFF 0{every}": {f"OUTP:ONOFF?{every}": ",".join(["0"] * 24)},
        f"SOUR:RANG 0{every}": dict.fromkeys([f"SOUR:RANG?{every}", f"SOUR:OUTCURR?{every}"], ",".join(["0"] * 24)),
        f"SOUR:OUTCURR 2000{every}": {f"SOUR:OUTCURR?{every}": ",".join(["2000"] * 24)},
        f"MEAS:CAPR 0{every}": None,
        "SOUR3:VOLT 3.7": {"SOUR3:VOLT?": "3.7"},
        "OUTP3:STAT?": "0",
        "OUTP3:ONOFF 1": {"OUTP3:ONOFF?": "1", "OUTP3:STAT?": "1"},
        "MEAS3:VOLT?": "3.6998",
    }
    parrot = Parrot("ngi-n83624", lines, reply_end="\r\n")
    parrot.driver.set_voltages({3: 3.7})
    parrot.driver.set_output(3, True)
    assert parrot.driver.measure_voltage_v(3) == 3.6998
    parrot.driver.make_safe()
    assert min(b - a for a, b in zip(parrot.times_ns, parrot.times_ns[1:], strict=False)) >= to_ns(0.25)


def test_bloomy_and_its_prefix_on_a_serial_line():
    every = "(@1,2,3,4,5,6,7,8)"
    lines = {
        "@0 *IDN?": "Bloomy Controls,ABS,0042,1.2.0",
        "@0 CONF:MEAS:FILT?": "0",
        f"OUTP:FAUL? {every}": ",".join(["NONE"] * 8),
        f"SOUR:CURR:SNK? {every}": ",".join(["-2.0000"] * 8),
        f"SOUR:CURR:SRC? {every}": ",".join(["2.0000"] * 8),
        "@0 SOUR1:VOLT 3.7": None,
        "SOUR2:VOLT 3.8": None,
        f"@0 SOUR:VOLT? {every}": "3.7000,3.8000" + ",0.0000" * 6,
        "SYST:ALARM?": "0",
        "@0 MEAS2:VOLT?": "3.7999",
    }
    parrot = Parrot("bloomy-abs", lines, SERIAL, "\r\n")
    parrot.driver.set_voltages({1: 3.7, 2: 3.8})
    assert parrot.driver.measure_voltage_v(2) == 3.7999
    with pytest.raises(BenchError, match=r'did not take "SOUR1:VOLT 3.8"'):  # noqa: PT012
        parrot.lines |= {"@0 SOUR1:VOLT 3.8": None, "@0 SYST:ERR?": '0,"No error"'}
        parrot.driver.set_voltages({1: 3.8, 2: 3.8})


def test_chroma_is_set_up_in_its_order_and_confirmed_by_measuring():
    set_up = [
        "SYST:SLAVE:PARA 1",
        "SYST:SLAVE:SCAN 1",
        "SIM:CONF:CHAN:ACT 65535",
        "SIM:CONF:CLE",
        "SIM:CONF:BMS:NUMB 1",
        "SIM:CONF:CELL:NUMB 1,16",
        "SIM:CONF:CELL:PARA 1,1,16,1,2",
        "SIM:PROG:CELL 1,1,1,16,0,2",
    ]
    lines = dict.fromkeys([*set_up, "*CLS", "SIM:PROG:CELL 1,1,2,2,4,2", "SIM:OUTP:IMM"]) | {
        "*IDN?": "Chroma,87001,98700100000263,1.03 ",
        "SYST:ERR?": '+0,"No error"',
        "SIM:MEAS:BMS:PROT? 1": ", ".join(["0"] * 16),
        "SIM:OUTP ON": {"SIM:MEAS:BMS:VOLT? 1": "0.0001, 3.9998" + ", 0.0" * 14},
        "SIM:OUTP OFF": {"SIM:MEAS:BMS:VOLT? 1": ",".join(["0.002"] * 16)},
    }
    parrot = Parrot("chroma-87001", lines)
    parrot.driver.set_voltages({2: 4.0})
    parrot.driver.set_output(2, True)
    assert parrot.driver.measure_voltage_v(2) == 3.9998
    parrot.driver.make_safe()
    assert [line for line in parrot.heard if line in set_up] == set_up


@pytest.mark.parametrize(
    ("model", "identity", "card"),
    [
        ("keysight-34970a", "HEWLETT-PACKARD,34970A,0,13-2-2", "HEWLETT-PACKARD,34903A,0,2.3"),
        (
            "keysight-daq970a",
            "Keysight Technologies,DAQ970A,MY12345678,A.02.04-00.16-11.29-00.02-02-01",
            '"Keysight Technologies,DAQM903A,MY12345679,01.00"',
        ),
    ],
)
def test_keysight_switch_units(model, identity, card):
    every = f"(@{','.join(map(str, range(101, 121)))})"
    lines = {
        "*IDN?": identity,
        "SYST:CTYP? 100": card,
        "ROUT:CLOS (@105)": {"ROUT:CLOS? (@105)": "1"},
        f"ROUT:OPEN {every}": {f"ROUT:CLOS? {every}": ",".join(["0"] * 20)},
    }
    parrot = Parrot(model, lines, reply_end="\r\n")
    parrot.driver.set_relay(5, True)
    parrot.driver.make_safe()
    parrot.lines["SYST:CTYP? 100"] = "HEWLETT-PACKARD,34901A,0,2.3"
    with pytest.raises(BenchError, match="34901A"):
        parrot.driver.connect()


@pytest.mark.parametrize(
    ("size", "channel", "name", "sent_end", "end"),
    [
        (8, 1, "0", "\r", "\n\r"),
        (16, 11, "A", "\r", "\n\r"),
        (32, 32, "V", "\r", "\n\r"),
        (64, 6, "05", "\r\n", "\r\n"),
    ],
)
def test_numato(size, channel, name, sent_end, end):
    zeros = "0" * (size // 4)
    results = {"ver": "A0M10.01", "relay readall": zeros, f"relay read {name}": "on"}
    lines = {command: f"{command}{end}{result}{end}>" for command, result in results.items()}
    lines |= {command: f"{command}{end}>" for command in (f"relay on {name}", f"relay writeall {zeros}")}
    parrot = Parrot(f"numato-relay-{size}", lines, SERIAL, sent_end, "")
    parrot.driver.set_relay(channel, True)
    parrot.driver.make_safe()
    assert parrot.heard[-4:] == [f"relay on {name}", f"relay read {name}", f"relay writeall {zeros}", "relay readall"]


def test_qr10x():
    state = "+OK.\r\nSP(R)=10000.000\r\nPV(R)=9999.958\r\nUMax(V)=100.0\r\nRLimit(R)=0.000\r\nInnerT(C)=27.68"
    lines = {"AT+DEV.TYPE?": "+DEV.TYPE=QR101B-1M-R1", "AT+USER.SP=10000": state}
    resistor = Parrot("eastwood-qr10x", lines, SERIAL, "\r\n", "\r\n").driver
    assert resistor.set_resistance(1, 10_000) == 9999.958
    assert (resistor.identity, resistor.settling_s) == ("QR101B-1M-R1", 0.095)


WATLOW = {
    "*IDN?": '"Watlow Electric","F4T1L4EAA1H1AAA",38505,"4.08"',
    ":UNIT:TEMPERATURE?": "F",
    ":UNIT:TEMPERATURE C": {":UNIT:TEMPERATURE?": "C"},
    ":SOURCE:CLOOP1:RACTION?": "BOTH",
    ":SOURCE:CLOOP1:RACTION OFF": {":SOURCE:CLOOP1:RACTION?": "OFF"},
    ":SOURCE:CLOOP1:ERROR?": "NONE",
    ":SOURCE:CLOOP1:SPOINT -40": {":SOURCE:CLOOP1:SPOINT?": "-40.000"},
    ":SOURCE:CLOOP1:PVALUE?": "23.0",
    ":OUTPUT1:STATE ON": {":OUTPUT1:STATE?": "ON"},
    ":OUTPUT1:STATE OFF": {":OUTPUT1:STATE?": "OFF"},
}
ESPEC = {
    "TYPE?": "T,T,S2,160.0",
    "MON?": "23.0,,STANDBY,0",
    "TEMP,S-40.0": {"reply": "OK:TEMP,S-40.0", "TEMP?": "23.0,-40.0,100.0,-45.0"},
    "TEMP,S120.0": "NA:DATA OUT OF RANGE",
    "MODE,CONSTANT": {"reply": "OK:MODE,CONSTANT", "MON?": "23.0,45,CONSTANT,0"},
    "MODE,STANDBY": {"reply": "OK:MODE,STANDBY", "MON?": "23.0,45,STANDBY,0"},
}
WEISS = {
    "99997\xb61\xb61": "1\xb6VT4002",
    "10012\xb61": "1\xb61",
    "11001\xb61\xb61\xb6-40.0": {"reply": "1", "11002\xb61\xb61": "1\xb6-40.0000"},
    "11001\xb61\xb61\xb6120.0": "-6",
    "11004\xb61\xb61": "1\xb623.0000",
    "14001\xb61\xb61\xb61": {"reply": "1", "10012\xb61": "1\xb67"},
    "14001\xb61\xb61\xb60": {"reply": "1", "10012\xb61": "1\xb61"},
}


@pytest.mark.parametrize(
    ("model", "lines", "ends", "alarm"),
    [
        ("watlow-f4t", WATLOW, ("\n", "\n"), {":SOURCE:CLOOP1:ERROR?": "ERROR"}),
        ("espec-sh-641", ESPEC, ("\r\n", "\r\n"), {"MON?": "23.0,45,CONSTANT,1"}),
        ("weiss-simserv", WEISS, ("\r", "\r\n"), {"10012\xb61": "1\xb611"}),
    ],
)
def test_chambers(model, lines, ends, alarm):
    parrot = Parrot(model, dict(lines), SOCKET, *ends)
    parrot.driver.set_temperature(-40)
    parrot.driver.set_running(True)
    assert parrot.driver.measure_temperature_c() == 23.0
    parrot.lines |= alarm
    with pytest.raises(BenchError, match="reports a"):
        parrot.driver.measure_temperature_c()
    parrot.driver.make_safe()


@pytest.mark.parametrize(
    ("model", "lines", "line_end", "reason"),
    [("espec-sh-641", ESPEC, "\r\n", "DATA OUT OF RANGE"), ("weiss-simserv", WEISS, "\r", "bad parameters")],
)
def test_a_chambers_refusal_is_passed_on(model, lines, line_end, reason):
    with pytest.raises(BenchError, match=reason):
        Parrot(model, dict(lines), SOCKET, line_end, "\r\n").driver.set_temperature(120)
