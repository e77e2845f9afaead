"""What the doctor foretells is what a run then finds."""

import pytest

from hilbench.bench.doctor.examine import examine
from hilbench.bench.doctor.finding import State
from hilbench.bench.setup import load_setup
from hilbench.core.errors import NotCovered, UsageError
from hilbench.core.units import parse_quantity
from tests.chip_bench.rigs import ONE_CHIP, extended, running


def forecast(bench, title):
    sections = {name: list(findings) for name, findings in examine(load_setup(bench, str(ONE_CHIP), 0, None))}
    return {finding.subject: finding for name in sections if name.startswith(title) for finding in sections[name]}


@pytest.mark.parametrize(
    ("text", "within"),
    [
        ("", 0.05),
        ('probe = { sample_rate = "20 kHz", path_delay = ["0 us", "300 us"] }', 0.05),
        ("probe.timed = []", 0.5),
    ],
)
def test_uncertainty(tmp_path, text, within):
    bench = extended(tmp_path, "virtual", text)
    foretold = parse_quantity(forecast(bench, "Uncertainty")["cells"].text.split("±")[1].split(":")[0], "s")
    with running(tmp_path, bench) as run:
        run.bench.cells[1].force(3.3)
        with run.bench.capture() as trace:
            step = run.bench.cells[1].force(3.7)
            run.bench.wait(0.2)
        found = trace.charge_enable.falls(after=step).seconds()
    assert found.uncertainty == pytest.approx(foretold, rel=within)


def can_run(bench, protection):
    try:
        source = bench.inputs(protection)[0]
        source.force(source.just_past(protection.limit, protection.outward))
        source.release()
        if protection.is_second_layer:
            with bench.firmware_protection_off():
                pass
    except (NotCovered, UsageError):
        return False
    return True


def can_reach_chips(bench):
    try:
        with bench.chips():
            return True
    except NotCovered:
        return False


@pytest.mark.parametrize(
    ("text", "skipped"),
    [
        ("", 0),
        ("charge = false\nconsole = false\nbridge = false", 6),
        ("temperatures = false\ndischarge.turns = 2", 5),
        ("safety.real_cells = true\ncells = false\ntemperatures = false", 10),
        ('safety.cell_voltage = ["2 V", "3.68 V"]', 2),
    ],
)
def test_plans(tmp_path, text, skipped):
    bench = extended(tmp_path, "virtual", text)
    runs = {plan: finding.state is not State.SKIPPED for plan, finding in forecast(bench, "Plans").items()}
    assert list(runs.values()).count(False) == skipped
    with running(tmp_path, bench) as run:
        for name, protection in run.dut.protections.items():
            assert can_run(run.bench, protection) == runs[f"protection: {name.replace('_', ' ')}"], name
        assert can_reach_chips(run.bench) == runs["chips: identity, settings"]


def test_a_partly_wired_pack(tmp_path):
    bench = extended(tmp_path, "virtual", 'cells.channels = { 1 = "simulator:1-3" }')
    assert forecast(bench, "Plans")["protection: overvoltage"].text == "runs, but on 3 of the 16 cells"
