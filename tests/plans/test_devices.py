"""The protection plans on each shipped device."""

import pytest

from tests.plans.running import extending, failed, run_plans

ALL = {
    f"PROT-{name}" for name in ("OV", "UV", "OCC", "OCD", "OT", "UT", "TIME", "NOTRIP", "RECOVER", "WARN", "REDUNDANT")
} | {f"PROT-{name}" for name in ("RUNAWAY", "SENSOR", "BACKUP", "VCU-LOSS", "STARTUP")}


def requirements_checked(tests):
    return {check["requirement"] for test in tests.values() for check in test["checks"]} - {None}


def test_everything_passes_on_the_default_device(tmp_path):
    status, tests = run_plans(tmp_path)
    assert status == 0
    assert {test["verdict"] for test in tests.values()} == {"pass"}
    assert {requirement for test in tests.values() for requirement in test["requirements"]} == ALL
    assert requirements_checked(tests) == ALL
    assert "the worst of 96" in tests["test_every_input[overvoltage]"]["checks"][0]["message"]
    assert not any("thinned" in note for test in tests.values() for note in test["notes"])


@pytest.mark.parametrize("dut", ["ek-bat-100", "nmc-100s"])
def test_thinned_plans_pass_on_the_other_devices_and_say_so(tmp_path, dut):
    bench = extending(tmp_path, "thin", "virtual", "sweep_points = 3")
    status, tests = run_plans(tmp_path, "--dut", dut, "--bench", bench)
    assert status == 0
    assert requirements_checked(tests) == ALL - ({"PROT-OCC", "PROT-OCD"} if dut == "nmc-100s" else set())
    for name in ("test_every_input[overvoltage]", "test_every_phase[overvoltage]"):
        assert "thinned this sweep to 3" in tests[name]["notes"][0]


def test_the_chips_alone_are_too_slow_and_only_for_voltages(tmp_path):
    plans = ["test_response.py::test_every_phase", "test_response.py::test_while_balancing"]
    status, tests = run_plans(tmp_path, "--dut", "ek-bat-25-afe-only", "--", "-k", "not current", plans=plans)
    assert status == 1
    for name, test in tests.items():
        assert test["verdict"] == ("fail" if "voltage" in name else "pass")
    for protection in ("overvoltage", "undervoltage"):
        worst = failed(tests[f"test_every_phase[{protection}]"])[0]
        assert worst["requirement"] == "PROT-TIME"
        # Three comparator periods of 3.3 ms, and nearly a fourth of phase.
        assert 0.0128 < worst["low"] <= worst["high"] < 0.0133
        assert failed(tests[f"test_while_balancing[{protection}]"])[0]["low"] > 0.05


def test_a_seed_gives_the_same_checks_alone_or_among_others_and_another_seed_does_not(tmp_path):
    plans = ["test_thresholds.py::test_trip_threshold", "test_warning.py::test_fault_is_reported[derate]"]

    def checks(seed, plans):
        return {name: test["checks"] for name, test in run_plans(tmp_path, "--seed", seed, plans=plans)[1].items()}

    first, alone = checks("7", plans), checks("7", plans[1:])
    assert checks("7", plans) == first
    assert alone == {name: first[name] for name in alone}
    assert checks("8", plans[1:]) != alone


@pytest.mark.parametrize("defect", [[], ["--defect", "late-response"]])
def test_without_a_probe_no_response_time_passes(tmp_path, defect):
    bench = extending(tmp_path, "blind", "virtual", "sweep_points = 4\nprobe = false")
    status, tests = run_plans(tmp_path, "--bench", bench, *defect, plans=["test_response.py"])
    assert status != 0
    # A derate is a frame, which needs no probe to be timed; nor does the relay that brings it on take long.
    undecided = [test["verdict"] for name, test in tests.items() if defect or "derate" not in name]
    assert set(undecided) <= ({"inconclusive", "fail"} if defect else {"inconclusive"})
    assert len(undecided) >= 12


def test_an_ftdi_probe_with_a_fast_switch_decides_the_response_time(tmp_path):
    probe = """
        [probe]
        kind = "ftdi"
        address = "ftdi://ftdi:2232h/2"
        sample_rate = "50 kHz"
        trigger_pin = 7
        path_delay = ["20 us", "60 us"]
        lines.marker = false
        lines.backup_disconnect = false
        lines.cooling = false
        lines.heater = false
        lines.warning_lamp = false
        lines.voltage_branch = false
        lines.temperature_branch = false
        lines.current_branch = false
        lines.after_join = false
        lines.spi_select = false
    """
    bench = extending(tmp_path, "ftdi", "virtual", f"sweep_points = 3\n{probe}")
    plans = ["test_response.py::test_every_phase[overvoltage]"]
    for defect, verdict in (([], "pass"), (["--defect", "late-response"], "fail")):
        (test,) = run_plans(tmp_path, "--bench", bench, *defect, plans=plans)[1].values()
        check = test["checks"][0]
        assert (test["verdict"], check["verdict"]) == (verdict, verdict)
        assert 40e-6 <= check["high"] - check["low"] < 200e-6


def test_a_bench_without_a_role_skips_with_the_reason(tmp_path):
    bench = extending(tmp_path, "bare", "virtual", "discharge = false")
    status, tests = run_plans(tmp_path, "--bench", bench, plans=["test_no_trip.py::test_ordinary_use"])
    assert status == 3
    assert tests["test_ordinary_use"]["verdict"] == "skipped"
    assert "no [discharge] table" in tests["test_ordinary_use"]["message"]
