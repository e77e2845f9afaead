import pytest

from tests.plugin.project import PYTEST, Project

GOOD = "def test_one(bench): bench.check(3, 4)\n"


@pytest.mark.parametrize(
    ("plan", "words", "status"),
    [
        pytest.param(GOOD + "def test_two(bench): raise NotCovered('no')", [], 0, id="passed and skipped"),
        pytest.param(GOOD + "def test_two(bench): bench.check(9, 11)", [], 3, id="inconclusive"),
        pytest.param("def test_one(bench): pytest.skip()\ndef test_two(): pass", [], 3, id="all skipped"),
        pytest.param(GOOD, ["-k", "nothing"], 3, id="nothing collected"),
        pytest.param(GOOD, ["--setup-only"], 3, id="not called"),
        pytest.param(GOOD + "def test_two(): assert False", [], 1, id="another test failed"),
    ],
)
def test_status(tmp_path, plan, words, status):
    project = Project(tmp_path, plan)
    assert project.pytest(*words) == status, project.output


@pytest.mark.parametrize(
    ("plan", "words", "message"),
    [
        (GOOD, ["--hil-dut=unknown"], 'there is no device "unknown"'),
        (GOOD, ["--hil-dut=unknown", "-p", "xdist", "-n", "1"], 'there is no device "unknown"'),
        (GOOD, ["--hil-seed=one"], "--hil-seed needs a whole number"),
        ("@pytest.mark.requirement('prot_ov')\n" + GOOD, [], 'Did you mean "PROT-OV"?'),
        ("@pytest.mark.requirement(['PROT-OV'])\n" + GOOD, [], "the marker takes IDs as text"),
    ],
)
def test_bad_usage_is_one_message_and_no_folder(tmp_path, plan, words, message):
    project = Project(tmp_path, plan)
    assert project.pytest(*words) == 2
    assert message in project.output
    assert "Traceback" not in project.output
    assert not project.out.exists()


@pytest.mark.parametrize("words", [[], ["--continue-on-collection-errors"]])
def test_plan_that_cannot_be_imported(tmp_path, words):
    project = Project(tmp_path, GOOD)
    project.write("test_broken.py", "import nonesuch")
    assert project.pytest(*words) == 2
    assert not project.out.exists() or project.verdicts["run"] == "error"


def test_plain_pytest_needs_no_option_even_under_xdist(tmp_path):
    project = Project(tmp_path, GOOD + "def test_two(bench): bench.check(9, 11)")
    # A cache that cannot be made keeps Allure from being fetched.
    status = project.run(*PYTEST, "-p", "xdist", "-n", "1", XDG_CACHE_HOME=str(tmp_path / "conftest.py"))
    (project.out,) = (tmp_path / "reports").iterdir()
    assert status == project.summary["exit_status"] == 3
    assert project.output.splitlines()[-1].startswith("No HTML report")
    assert "build it later with: hilbench report " in project.output.splitlines()[-1]


def test_unrelated_run_is_left_alone(tmp_path):
    plan = """
    import signal, sys
    @pytest.fixture
    def dut(): return "own"
    @pytest.mark.parametrize("cell", [7])
    def test_own_names(dut, cell):
        assert (dut, cell) == ("own", 7)
        assert signal.getsignal(signal.SIGTERM) is signal.SIG_DFL
        assert not {"numpy", "pydantic", "filelock", "hilbench.plugin.start"} & set(sys.modules)
    @pytest.mark.xfail
    def test_expected(): assert False
    """
    project = Project(tmp_path, plan)
    (tmp_path / "conftest.py").unlink()
    assert project.run(*PYTEST) == 0, project.output
    assert "1 passed, 1 xfailed" in project.output
    assert project.run(*PYTEST, "-k", "nothing") == pytest.ExitCode.NO_TESTS_COLLECTED
    assert {path.name for path in tmp_path.iterdir()} <= {"test_plan.py", "__pycache__"}
