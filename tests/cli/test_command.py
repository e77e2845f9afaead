import json
from pathlib import Path

import pytest

from hilbench.cli.main import main
from hilbench.cli.plans import pytest_arguments
from hilbench.config.locate import SHIPPED
from hilbench.core.errors import UsageError
from tests.plugin.project import Project

PLAN = """
@pytest.mark.requirement("PROT-OV")
def test_late(bench): bench.check(12, 13)
def test_plain(): pass
"""
RUN = ("hilbench", "run", "--no-report", "--out", "out")


@pytest.fixture
def project(tmp_path):
    project = Project(tmp_path, PLAN)
    (tmp_path / "test_plans").mkdir()
    (tmp_path / "test_plan.py").rename(tmp_path / "test_plans" / "test_plan.py")
    return project


def test_run_records_every_test_and_ends_with_the_findings_even_in_ascii(project):
    assert project.run(*RUN, "--dut=nmc", "--seed", "-4", "--defect", "late", PYTHONIOENCODING="ascii") == 1
    assert project.verdicts == {"test_late": "fail", "test_plain": "pass"}
    assert project.output.splitlines()[-5:] == [
        "FAIL test_plans/test_plan.py::test_late",
        "    PROT-TIME: it took 12.50 ms (+/-0.50); the limit is 10 ms",
        "",
        "1 passed, 1 failed: nmc on the virtual bench (no hardware), seed -4, seeded defect late",
        "Results: out",
    ]
    assert "warning" not in project.output
    command = "hilbench run test_plans/test_plan.py::test_late --bench virtual --dut nmc --seed -4 --defect late"
    assert command in project.allure["test_late"]["descriptionHtml"]


def test_closed_pipe_leaves_the_verdict_alone(project):
    with project.start(*RUN, "test_plans", "--", "-k", "plain") as process:
        process.stdout.close()
    assert process.returncode == 0
    assert project.verdicts == {"test_plain": "pass"}


def test_unknown_pytest_option_is_bad_usage(project):
    assert project.run(*RUN, "--", "--nonesuch") == 2


def test_list_requirements(project):
    assert project.run("hilbench", "list", "requirements", "--json") == 0
    tests = {row["id"]: row["tests"] for row in json.loads(project.output)}
    assert tests["PROT-OV"] == ["test_plans/test_plan.py::test_late"]
    assert tests["PROT-UV"] == []


@pytest.fixture
def command(capsys, monkeypatch, tmp_path):
    monkeypatch.setattr("hilbench.cli.main.make_output_robust", lambda: None)
    monkeypatch.chdir(tmp_path)
    return lambda *words: (main(words), *capsys.readouterr())


@pytest.mark.parametrize("kind", ["benches", "duts", "instruments", "defects"])
def test_list_has_a_described_line_for_each_name(command, kind):
    status, as_json, _ = command("list", kind, "--json")
    rows = json.loads(as_json)
    assert status == 0
    assert rows
    assert all(row["description"] for row in rows)
    assert [line.split()[0] for line in command("list", kind)[1].splitlines()] == [row["name"] for row in rows]


def test_one_bad_file_does_not_hide_the_others(command):
    Path("devices").mkdir()
    Path("devices/mine.toml").write_text("format = ", encoding="utf-8")
    status, output, errors = command("list", "duts")
    assert status == 2
    assert "ek-bat-25" in output
    assert "mine.toml, line 1: not valid TOML" in errors


def test_report_of_no_run(command):
    status, _, errors = command("report", "nowhere")
    assert status == 2
    assert errors.startswith("hilbench: nowhere: not a run's folder")


def test_version(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        command("--version")
    assert capsys.readouterr().out.startswith("hilbench 0.")


@pytest.mark.parametrize("name", ["protection", "test_plans/protection", "./test_plans/protection/"])
def test_plan_is_the_users_own_or_else_the_shipped_one(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    assert Path(pytest_arguments([name])[0]) == SHIPPED / "test_plans" / "protection"
    Path("test_plans/protection").mkdir(parents=True)
    assert Path(pytest_arguments([name])[0]).samefile("test_plans/protection")


def test_mistyped_plan_gets_a_suggestion():
    with pytest.raises(UsageError, match='Did you mean "protection"'):
        pytest_arguments(["test_plans/protecton"])
