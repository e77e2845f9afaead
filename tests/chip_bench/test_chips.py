"""What `bench.chips()` refuses, and how it leaves the chips."""

import pytest

from hilbench.core.errors import BenchError, NotCovered, UsageError
from hilbench.core.interval import Verdict
from hilbench.emulators.bq76952 import Chain
from hilbench.protocols.bq76952.registers import BatteryStatus, Register
from hilbench.protocols.bq76952.settings import SETTINGS
from tests.chip_bench.rigs import extended, running, two_chips

PERMANENT_COMMANDS = ["OTP_WRITE", "PF_FORCE_A", "PF_FORCE_B", "FUSE_TOGGLE", "PF_ENABLE", "otp write"]
PERMANENT_SETTINGS = {
    "mfg_status_init": 0xD0,
    "enabled_pf_a": 2,
    "Permanent Fail:SOV:Threshold": 3000,
    "protection_configuration": 0x32,
    "min_blow_fuse_voltage": 0,
    "security_settings": 7,
}


@pytest.fixture
def frames(monkeypatch):
    """Every frame that reaches a chip through the bridge."""
    sent, exchange = [], Chain.exchange
    monkeypatch.setattr(Chain, "exchange", lambda chain, chip, mosi: sent.append(mosi) or exchange(chain, chip, mosi))
    return sent


def test_nothing_permanent_reaches_the_wire(tmp_path, frames):
    with running(tmp_path) as run, run.bench.chips() as chips:
        frames.clear()
        for name in PERMANENT_COMMANDS:
            with pytest.raises(UsageError, match=r"bridge\.allow_permanent"):
                chips.command(name)
        for name, value in PERMANENT_SETTINGS.items():
            with pytest.raises(UsageError, match=r"bridge\.allow_permanent"):
                chips.configure({"cc3_samples": 9, name: value})
        assert frames == []
    assert len(run.journal.errors) == len(PERMANENT_COMMANDS) + len(PERMANENT_SETTINGS), "catching it does not hide it"


def test_the_bench_file_can_allow_it(tmp_path):
    allowing = extended(tmp_path, "virtual", "bridge.allow_permanent = true")
    with running(tmp_path, allowing) as run, run.bench.chips() as chips:
        assert chips.configure({"mfg_status_init": 0x50}) == [True]
        chips.command("PF_FORCE_A")
        chips.command("PF_FORCE_B")
        (status,) = chips._link.ask(chips._driver.read(Register.BATTERY_STATUS))
    assert status & BatteryStatus.PF


@pytest.mark.parametrize("ending", [None, ZeroDivisionError])
def test_settings_are_put_back(tmp_path, ending):
    """The demo firmware never writes these, so only the bench can have restored them."""
    with running(tmp_path, dut=two_chips(tmp_path)) as run:
        with run.bench.chips() as chips:
            before = chips.read_settings(SETTINGS)
        try:
            with run.bench.chips() as chips:
                assert chips.configure({"cc3_samples": [3, 4], "Protections:OTC:Threshold": 99}) == [True, True]
                assert chips.configure({"cc3_samples": 5, "cc_gain": 1.25}) == [True, True]
                if ending:
                    raise ending
        except ZeroDivisionError:
            pass
        with run.bench.chips() as chips:
            assert chips.read_settings(SETTINGS) == before


def test_real_cells_keep_their_protection(tmp_path, frames):
    text = "safety.real_cells = true\nbridge.allow_permanent = true\ncells = false\ntemperatures = false"
    with running(tmp_path, extended(tmp_path, "virtual", text)) as run, run.bench.chips() as chips:
        frames.clear()
        for settings in ({"cov_threshold": 110}, {"enabled_protections_a": 0}, {"vcell_mode": 1}, {"cell_1_gain": 1}):
            with pytest.raises(NotCovered, match="real cells"):
                chips.configure(settings)
        for name in ("RESET", "SET_CFGUPDATE", "DEEPSLEEP", "OTP_WRITE"):
            with pytest.raises(NotCovered, match="real cells"):
                chips.command(name)
        assert frames == []


def test_readings_are_fresh_on_a_chip_that_would_sleep_or_is_slow(tmp_path):
    with running(tmp_path) as run, run.bench.chips() as chips:
        chips.configure({"power_config": 0x298E})
        run.bench.wait(3)
        run.bench.cells[16].force(3.0)
        assert chips.cell_voltages()[15] == pytest.approx(3.0, abs=0.002)


def test_a_silent_chip_is_the_benchs_error_and_the_controller_is_let_go(tmp_path, monkeypatch):
    exchange = Chain.exchange
    with running(tmp_path, dut=two_chips(tmp_path)) as run:
        monkeypatch.setattr(Chain, "exchange", lambda chain, chip, mosi: exchange(chain, 9 * chip, mosi))
        run.trial.site.world.__dict__.pop("ftdi", None)
        with pytest.raises(BenchError, match="Chip 2 does not answer"), run.bench.chips():
            pass
        assert run.trial.site.world.board.reset.level is False
    assert run.journal.errors
    assert run.checks(Verdict.FAIL) == []


def test_mistakes_in_the_plan(tmp_path):
    with running(tmp_path) as run:
        with run.bench.chips() as chips:
            with pytest.raises(UsageError, match="inside another"), run.bench.chips():
                pass
            with pytest.raises(UsageError, match="no subcommand"):
                chips.command("EXPLODE")
            with pytest.raises(UsageError, match="No comparator"):
                chips.detects("overcurrent")
        with pytest.raises(UsageError, match="only inside"):
            chips.identify()


def test_with_no_probe_a_device_that_stays_down_has_not_recovered(tmp_path):
    with running(tmp_path, extended(tmp_path, "virtual", "probe = false")) as run:
        with run.bench.chips():
            run.trial.site.world.board.power.set(False)
        with pytest.raises(BenchError, match="lines are unknown"):
            run.bench.wait_for_recovery()
    assert not run.checks(Verdict.FAIL)
