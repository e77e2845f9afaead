"""Files as editors save them and as people type them."""

import locale

import pytest

from hilbench.config.bench import load_bench
from hilbench.config.dbc import load_dbc
from hilbench.config.device import load_device
from hilbench.config.locate import DATABASES
from hilbench.core.errors import UsageError
from tests.config.files import HEAD, device, refusal, write

pytestmark = pytest.mark.usefixtures("empty_project")


@pytest.mark.parametrize(
    ("encoding", "description", "unit"),
    [
        *[(name, "Prüfling 電池", "°C") for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")],
        ("cp1252", "Prüfling – größer", "°C"),
        ("cp850", "Prüfling", "°C"),
        ("cp932", "電池パックの性能表", "°C"),
        ("cp932", "電池", "℃"),
        ("cp932", "バッテリ", "degC"),
        ("gbk", "电池组", "℃"),
        ("cp949", "배터리", "°C"),
        ("cp950", "電池組", "°C"),
    ],
)
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_encodings(encoding, description, unit, newline, monkeypatch):
    monkeypatch.setattr(locale, "getencoding", lambda: "UTF-8")
    text = f'{HEAD}description = "{description}"\nlimits.derate.limit = "52 {unit}"\n'
    spec = load_device(write(text.replace("\n", newline), encoding=encoding))
    assert (spec.description, spec.limits.derate.limit) == (description, 52)


def test_this_pcs_own_code_page_is_tried_first(monkeypatch):
    monkeypatch.setattr(locale, "getencoding", lambda: "cp1251")
    text = f'{HEAD}description = "Батарея"\nlimits.derate.limit = "52 °C"'
    assert load_device(write(text, encoding="cp1251")).description == "Батарея"


def test_utf8_with_a_byte_from_another_editor():
    path = write(f'{HEAD}limits.derate.limit = "52 °C"\n')
    path.write_bytes(path.read_bytes() + 'description = "Prüfling"'.encode("cp1252"))
    spec = load_device(path)
    assert (spec.description, spec.limits.derate.limit) == ("Prüfling", 52)


@pytest.mark.parametrize(
    "line",
    [
        'limits.response\u00a0=\u00a0"5\u00a0ms"',
        '\u3000limits.response\u200b = "5 ms"',
        "limits.response = \u201c5 ms\u201d",
        "limits.response = 0.005",
    ],
)
def test_pasted_line(line):
    assert device(line).limits.response == 0.005


def test_text_in_a_valid_file_is_left_alone():
    assert device('description = "the \u201cbig\u201d\u00a0one"').description == "the \u201cbig\u201d\u00a0one"


def test_keyword_in_another_case():
    assert load_bench(write('format = 1\nextends = "virtual"\nkind = "Virtual"')).kind == "virtual"


@pytest.mark.parametrize(
    ("text", "line", "cure"),
    [
        ("limits.response = 10 ms", 3, "go in quotes"),
        ("board.cell_comparator = False\n", 3, "true and false in lower case"),
        ('family = "a"\nfamily = "b"\n', 4, "may be set only once"),
        ("[pack]\n[pack]\n", 4, "may be set only once"),
        ('can.dbc = "C:\\Users\\bms.dbc"\n', 3, "single quotes"),
        ("// a comment\n", 3, "a comment after #"),
        ("pack.cell.ocv = [\n3\n4]", 5, "missing comma"),
    ],
)
def test_slip_gets_its_own_cure(text, line, cure):
    message = refusal(text)
    assert message.startswith(f"mine.toml, line {line}: not valid TOML")
    assert cure in message


def test_endless_nesting():
    assert "nested too deeply" in refusal("a = " + "[" * 5000)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp1252", "cp932", "utf-16"])
def test_database_in_any_encoding(encoding, monkeypatch):
    monkeypatch.setattr(locale, "getencoding", lambda: "UTF-8")
    text = DATABASES.find("hilbench-bms").read_text(encoding="utf-8").replace('"degC"', '"°C"').replace("\n", "\r\n")
    signal = load_dbc(write(text, "bms.dbc", encoding)).get_message_by_name("BAT_STATUS").get_signal_by_name("TempMax")
    assert (signal.unit, signal.scale, signal.start) == ("°C", 0.1, 80)


def test_pasted_database():
    text = 'VERSION ""\nBO_\u00a0256 STATUS: 8 BMS\n\u00a0SG_ Soc : 0|8@1+ (1,0) [0|100] "%" VCU\n'
    assert load_dbc(write(text, "bms.dbc")).get_message_by_frame_id(256).signals[0].name == "Soc"


def test_broken_database():
    with pytest.raises(UsageError, match=r"bms\.dbc: cannot be read as a DBC file: .*line 2"):
        load_dbc(write('VERSION ""\nBO_ STATUS', "bms.dbc"))
