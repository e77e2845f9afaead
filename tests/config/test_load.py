from pathlib import Path

import pytest

from hilbench.config.device import load_device
from hilbench.config.load import MOST_BYTES
from hilbench.config.locate import DEVICES, SHIPPED
from hilbench.core.errors import UsageError
from tests.config.files import HEAD, device, refusal, write

pytestmark = pytest.mark.usefixtures("empty_project")


@pytest.mark.parametrize(
    ("name", "cells", "sensors", "capacity_ah", "chips", "overvoltage_v"),
    [
        ("ek-bat-25", 96, 8, 81, 6, 3.65),
        ("ek-bat-50", 128, 12, 122, 8, 3.65),
        ("ek-bat-100", 224, 16, 140, 14, 3.65),
        ("nmc-100s", 100, 100, 100, 7, 4.2),
        ("ek-bat-25-afe-only", 96, 8, 81, 6, 3.65),
    ],
)
def test_shipped_devices(name, cells, sensors, capacity_ah, chips, overvoltage_v):
    spec = load_device(name)
    assert (spec.pack.cells, spec.pack.sensors, spec.pack.capacity) == (cells, sensors, capacity_ah)
    assert (spec.board.chips, spec.board.cell_comparator) == (chips, "afe-only" not in name)
    assert (spec.limits.overvoltage.limit, spec.limits.response) == (overvoltage_v, 0.01)
    assert (spec.limits.derate is None) == (spec.limits.charge_overcurrent is None) == (name == "nmc-100s")


def test_format_version():
    assert refusal("", head="") == "mine.toml: the format's version is missing. Make `format = 1` the first line."
    assert "format 2 is unknown to this hilbench, which reads format 1. Upgrade" in refusal("new = 1", "format = 2\n")


def test_extends_merges_tables_key_by_key_and_replaces_lists():
    spec = device('limits.overvoltage.limit = "3600 mV"\npack.cell.ocv = ["3 V", "3.5 V"]')
    assert spec.limits.overvoltage.model_dump() == {"limit": 3.6, "tolerance": 0.03, "hysteresis": 0.1, "hold": 1}
    assert spec.pack.cell.ocv == (3, 3.5)


def test_extends_looks_beside_the_file_first():
    write(HEAD + 'description = "beside"', "lab/base.toml")
    write(HEAD + 'description = "in the working folder"', "base.toml")
    assert load_device(write('format = 1\nextends = "base"', "lab/top.toml")).description == "beside"


def test_extends_in_a_circle_or_of_nothing():
    write('format = 1\nextends = "mine"', "other.toml")
    assert "other.toml: extends: the files extend each other in a circle" in refusal('extends = "other"', "format=1\n")
    missing = refusal('extends = "ek-bat-52"', "format = 1\n")
    assert missing.startswith('mine.toml: there is no device "ek-bat-52". Did you mean "ek-bat-')


def test_false_takes_away_whatever_is_no_switch():
    spec = device(
        "limits.derate = false\ncan.signals.soc = false\ncan.fault_codes.overvoltage = false\n"
        "cycles.scan = false\nboard.cell_comparator = false"
    )
    assert (spec.limits.derate, spec.can.signals.soc, spec.board.cell_comparator) == (None, None, False)
    assert "overvoltage" not in spec.can.fault_codes
    assert list(spec.cycles) == ["chip_loop", "chip_comparator"]


def test_false_for_a_table_that_is_gone_already():
    assert load_device(write('format = 1\nextends = "nmc-100s"\nlimits.derate = false')).limits.derate is None


@pytest.mark.parametrize("folder", [".", "fixtures/devices", "devices"])
def test_users_file_of_the_same_name_wins_and_may_extend_the_shipped_one(folder):
    write(HEAD + 'description = "ours"', f"{folder}/ek-bat-25.toml")
    spec = load_device("ek-bat-25")
    assert (spec.description, spec.pack.cells) == ("ours", 96)


def test_users_file_does_not_change_a_shipped_one_that_extends_its_namesake():
    path = write(HEAD + 'limits.response = "50 ms"', "fixtures/devices/ek-bat-25.toml")
    assert DEVICES.names()["ek-bat-25"].samefile(path)
    assert load_device("EK-BAT-50").limits.response == 0.01


@pytest.mark.parametrize("name", ["zzz", "", ".", "x" * 5000, "a\0b"], ids=range(5))
def test_name_that_is_no_file(name):
    with pytest.raises(UsageError, match=r"there is no device .* one of: ek-bat-100, ek-bat-25"):
        load_device(name)


def test_database_beside_the_device_wins():
    own = write((SHIPPED / "dbc/hilbench-bms.dbc").read_text(encoding="utf-8"), "lab/hilbench-bms.dbc")
    assert load_device(write(HEAD, "lab/mine.toml")).can.dbc.samefile(own)


def test_keys_in_any_case_or_with_dashes():
    spec = device('[Limits.Charge-Overcurrent]\nLIMIT = "150 A"')
    assert (spec.limits.charge_overcurrent.limit, spec.limits.charge_overcurrent.hold) == (150, 5)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('[limits]\nrespons = "5 ms"', 'line 4: limits.respons is not a known key. Did you mean "response"?'),
        (
            "[limits.derate]\n\nxyz = 1",
            "line 5: limits.derate.xyz is not a known key. Remove it; the keys here are limit",
        ),
        (
            'limits.overvoltage.limit = "3.65 A"',
            'line 3: limits.overvoltage.limit: "3.65 A" is in the wrong unit; this',
        ),
        ("limits.overvoltage.limit = 3650", "line 3: limits.overvoltage.limit: 3650 V is implausible here; check the"),
        ("limits.overvoltage.limit = nan", "nan V is implausible"),
        ("limits.response = inf", "inf s is implausible"),
        ("limits.response = 10", 'line 3: limits.response: say which unit this is in: "10 ms" or "10 s"'),
        ('limits.recovery = "10000"', "line 3: limits.recovery: say which unit"),
        ("limits.response = false", "limits.response is missing. Add it."),
        ("limits.overvoltage = false", "limits.overvoltage is missing"),
        ("pack.sensors = true", "line 3: pack.sensors: this is no switch"),
        ("limits = 5", "line 3: limits: this must be a table, such as [limits]"),
        ('[limits]\nresponse = "5 ms"\nResponse = "50 ms"', "response is set twice, in different spellings"),
        ("[board]\nchips = 2", "board.chips: 2 × 16 = 32 chip inputs are too few for 96 cells; set chips = 6"),
        ("pack.cells = 257", "line 3: pack.cells: Input should be less than or equal to 256"),
        ('limits.undervoltage.limit = "3.4 V"', "overvoltage and undervoltage leave no safe range"),
        ('limits.undertemperature.limit = "40 °C"', "the temperature limits leave no safe range"),
        ('limits.charge_overcurrent.tolerance = "200 A"', "the tolerance leaves no safe current"),
        ("limits.overtemperature = false", "derate needs an overtemperature table with a higher limit"),
        ('limits.derate.stop_tolerance = "2 min"', "stop_tolerance cannot be longer"),
        ("can.fault_codes.undervoltage = 1", "line 3: can.fault_codes: two faults share a code"),
        ("can.fault_codes.overvolt = 9", "line 3: can.fault_codes.overvolt: Input should be 'overvoltage'"),
        ('can.dbc = "hilbench_bms"', 'line 3: can.dbc: there is no CAN database "hilbench_bms". Did you mean'),
        ('console.version = "a\\nb"', "line 3: console.version: give one line of text"),
    ],
)
def test_bad_value_is_refused_with_file_place_and_cure(text, expected):
    message = refusal(text)
    assert message.startswith("mine.toml")
    assert expected in message


def test_error_names_the_file_that_holds_the_key():
    write(HEAD + '\nlimits.warning = "20 V"', "base.toml")
    assert "base.toml, line 4: limits.warning" in refusal('extends = "base"\nlimits.response = "5 ms"', "format = 1\n")


def test_only_the_first_problems_are_shown():
    assert len(refusal("".join(f"key{number} = 1\n" for number in range(1000))).splitlines()) == 8


def test_size_limit():
    padding = "#" * (MOST_BYTES - len(HEAD))
    assert device(padding).pack.cells == 96
    assert refusal(padding + "#") == "mine.toml: larger than the limit of 1,000,000 bytes. Is this the right file?"


def test_binary_file():
    Path("sheet.toml").write_bytes(b"PK\x03\x04\x14\x00\x06\x00\xff\x81")
    with pytest.raises(UsageError, match=r"sheet\.toml: not a text file"):
        load_device("sheet")
