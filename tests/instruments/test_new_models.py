"""The manual's own examples of adding a model, and what a mistake in such a file gives."""

import re
import sys
import tomllib

import pytest

from hilbench.config.instrument import load_instrument
from hilbench.config.locate import SHIPPED
from hilbench.core.errors import BenchError, UsageError
from tests.instruments.rig import SPECS, Rig

MANUAL = (SHIPPED / "docs" / "instruments.md").read_text(encoding="utf-8")
OWN_UNIT, NEW_LOAD, ACME_MODULE, ACME_ENTRY_POINTS = re.findall(r"```\w+\n(.*?)```", MANUAL, re.DOTALL)
ACME_MODEL = """
format = 1
description = "Acme relay board"
kind = "relays"
protocol = "acme"
confirmed = "Invented."
identity = { query = "WHO", pattern = "^ACME", example = "ACME 4" }
timing = { switch_on = ["1 ms", "5 ms"], switch_off = ["1 ms", "5 ms"] }
channels.relays.count = 4
"""


@pytest.fixture
def write(tmp_path):
    def write_model(text, encoding="utf-8"):
        path = tmp_path / "mine.toml"
        path.write_text(text, encoding=encoding)
        return path

    return write_model


@pytest.fixture
def acme_installed(tmp_path, monkeypatch):
    (tmp_path / "acme_relays.py").write_text(ACME_MODULE)
    metadata = tmp_path / "acme_relays-1.0.dist-info"
    metadata.mkdir()
    (metadata / "METADATA").write_text("Name: acme-relays\nVersion: 1.0\n")
    groups = tomllib.loads(ACME_ENTRY_POINTS)["project"]["entry-points"]
    (metadata / "entry_points.txt").write_text("".join(f"[{name}]\nacme = {groups[name]['acme']}\n" for name in groups))
    monkeypatch.syspath_prepend(tmp_path)
    yield tmp_path / "acme_relays.py"
    sys.modules.pop("acme_relays", None)


def test_the_manual_names_every_model():
    assert [model for model in SPECS if f"`{model}`" not in MANUAL] == []


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_new_scpi_model_is_one_file(write, encoding):
    rig = Rig(write(NEW_LOAD, encoding)).start()
    assert rig.measure() == pytest.approx(7.5, abs=0.02)
    rig.driver.make_safe()
    rig.settle()
    assert not rig.any_on()
    assert rig.emulator.status.errors == []


def test_a_file_extends_a_shipped_one(write):
    rig = Rig(write(OWN_UNIT)).start()
    rig.driver.set_current(1, 100)
    rig.settle()
    assert rig.terminal.current_a == pytest.approx(100, abs=0.12)


def test_a_changed_file_is_read_again(write):
    path = str(write(OWN_UNIT))
    assert load_instrument(path) is load_instrument(path)
    write(OWN_UNIT.replace("3 kW", "5 kW"))
    assert load_instrument(path).groups[0].power == 5000


def test_another_protocol_is_a_class_behind_an_entry_point(write, acme_installed):
    rig = Rig(write(ACME_MODEL)).start()
    rig.driver.check_outputs()
    rig.stranger().make_safe()
    rig.settle()
    assert not rig.any_on()
    with pytest.raises(BenchError, match="channel 4 has gone off"):
        rig.driver.check_outputs()


def test_a_missing_package_is_named(write):
    with pytest.raises(UsageError, match=r'mine.toml: protocol: there is no "acme".*numato, scpi'):
        Rig(write(ACME_MODEL))


def test_a_broken_package_is_named(write, acme_installed):
    acme_installed.write_text("")
    with pytest.raises(UsageError, match='"acme" cannot be loaded'):
        Rig(write(ACME_MODEL))


@pytest.mark.parametrize(
    ("right", "wrong", "complaint"),
    [
        ('kind = "load"', 'kind = "supply"', "also needs channels.input.voltage, scpi.voltage"),
        ('"30 A"', '"30 V"', "line 16.*wrong unit"),
        ('"1 mA"', '"0 mA"', "resolution between zero"),
        ("CURR {value}", "CURR 1", "needs {value}"),
        ("CURR {value}", "CURR {value} {amps}", "fields that can stand in braces"),
        ("CURR {value}", r"CURR {value}\nINP 1", "one line of plain ASCII"),
        ("[channels.input]", "[channels.input]\ncount = 2", "scpi.current.set would reach the same channel"),
        ("[channels.input]", "[channels.input]\ncount = 1000", "256"),
        ("^B&K PRECISION, ?8600,", ".*", "would match any reply"),
        ("^B&K PRECISION, ?8600,", "(B&K", "not a regular expression"),
        ("^B&K PRECISION, ?8600,", "Rigol", "not found in identity.example"),
        (', get = "FUNC?", expect = ["CURR", "CURRENT"]', "", "each step of `setup` needs"),
        ('switch_off = ["1 ms", "20 ms"]', "", "also needs timing.switch_off"),
        ('level = ["1 ms", "20 ms"]', 'level = ["20 ms", "1 ms"]', "least value first"),
        ("[timing]", '[timing]\nreply = "2 s"', "link.timeout must be longer"),
        ('= "measured_current"', '= "measured_curent"', 'did you mean "measured_current"'),
        ("MEASure:CURRent[:DC]", "MEASure:CURRent?", "with no question mark"),
        ("MEASure:CURRent[:DC]", "CURRent", "already belongs to another header"),
        ('= "mode"', '= { reply = "{mode:d}" }', "FUNCtion"),
        ('= "mode"', '= { reply = "{}" }', "means nothing to the emulator"),
        ('= "mode"', '= { reply = "{mode:{width}}" }', "FUNCtion"),
        ('= "mode"', '= { name = "mode", replies = ["CC"] }', "as many `means` and `replies`"),
        ('= "mode"', '= { name = "mode", choices = ["CC"], means = ["constant"], default = "constant" }', "one of"),
        ('= "current"', '= { name = "current", default = "high" }', "a number"),
        ('= "output"', '= { name = "output", default = 3 }', "true or false"),
        ("remote = true", 'current = "on"', "a number"),
        ("[emulator.commands]", '[emulator]\ndefaults = { ovp = "high" }\n[emulator.commands]', "a number"),
        ("[emulator.commands]", '[emulator]\nnumber = "{:d}"\n[emulator.commands]', "emulator.number"),
        ("[emulator.commands]", '[emulator]\ncommon = ["*IND"]\n[emulator.commands]', r"\*IND"),
    ],
)
def test_a_mistake_names_the_file_and_the_cure(write, right, wrong, complaint):
    assert right in NEW_LOAD
    with pytest.raises(UsageError, match=f"mine.toml.*{complaint}"):
        Rig(write(NEW_LOAD.replace(right, wrong)))


def test_a_model_without_an_emulator_table_says_so(write):
    with pytest.raises(UsageError, match="cannot be emulated"):
        Rig(write(NEW_LOAD.partition("[emulator")[0]))
