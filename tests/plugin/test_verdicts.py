"""Every way to end a test, and every way to try to hide a bad result, in one plan."""

import re

import pytest

from tests.plugin.project import Project

PLAN = '''
import contextlib, math, threading, unittest
import allure

@pytest.fixture
def late_in_setup(bench): bench.record(12, 13)
@pytest.fixture
def late_in_teardown(bench):
    yield
    bench.record(12, 13)
@pytest.fixture
def broken_teardown(bench):
    yield
    raise OSError("no")
@pytest.fixture
def skipping_teardown(bench):
    yield
    pytest.skip("too late")
@pytest.fixture
def no_chamber(bench): raise NotCovered("this bench has no chamber")

@pytest.mark.requirement("PROT-OV", "MON-RECAL")
def test_pass__cells(bench, dut, cell):
    """Charging <b>stops</b>.

    In good time."""
    bench.journal.notes.append(f"cell {cell} of {len(dut.cells)}")
    with allure.step("own step"):
        allure.attach("own text", "own attachment")
    bench.check(3, 4)
@pytest.mark.xfail(strict=True)
def test_pass__xfail_has_no_effect(bench): bench.check(3, 4)

def test_fail__raised(bench): bench.check(12, 13)
def test_fail__recorded_only(bench): bench.record(12, 13)
def test_fail__never_came(bench): bench.record(50, math.inf)
def test_fail__caught(bench):
    with pytest.raises(DeviceFailure): bench.check(12, 13)
def test_fail__then_skip(bench): bench.record(12, 13); pytest.skip("hide")
def test_fail__then_not_covered(bench): bench.record(12, 13); raise NotCovered("hide")
def test_fail__then_xfail(bench): bench.record(12, 13); pytest.xfail("hide")
def test_fail__then_error(bench): bench.record(12, 13); raise BenchError("lost")
@pytest.mark.xfail
def test_fail__xfail_mark(bench): bench.check(12, 13)
@pytest.mark.xfail
def test_fail__xfail_mark_and_assert(bench): assert 1 == 2
def test_fail__in_setup(late_in_setup): pytest.skip("hide")
def test_fail__in_teardown(late_in_teardown): pass
def test_fail__skip_in_teardown(bench, skipping_teardown): bench.record(12, 13)
def test_fail__by_the_reference(bench): bench.at_finish = lambda: bench.record(12, 13)
def test_fail__by_the_reference_after_skip(bench):
    bench.at_finish = lambda: bench.record(12, 13)
    pytest.skip("hide")
def test_fail__assert(dut): assert dut.family == "nmc"
def test_fail__pytest_fail(bench): pytest.fail("bad \\x00 \\udc80 <&>")
def test_fail__subtest(bench, subtests):
    with subtests.test("one"): assert 1 == 2
def test_fail__many(bench):
    for late_ms in range(11, 41): bench.record(late_ms, late_ms)
@pytest.mark.requirement("PROT-OV")
class TestOldStyle(unittest.TestCase):
    def test_fail__unittest(self): self.assertEqual(1, 2)

def test_inconclusive__raised(bench): bench.check(9, 11)
def test_inconclusive__caught(bench):
    with contextlib.suppress(Inconclusive): bench.check(9, 11)
def test_inconclusive__nan(bench): bench.record(math.nan, math.nan)
def test_inconclusive__bare(bench): raise Inconclusive("no probe")

def test_error__bench(bench): raise BenchError("the load does not answer")
def test_error__bug(bench): 1 / 0
def test_error__journal(bench): bench.journal.errors.append("caught"); pytest.skip("hide")
def test_error__teardown(broken_teardown): pass
def test_error__exit(bench): raise SystemExit(0)
def test_error__unknown_fixture(bench, nonesuch): pass
def test_error__returned(bench): return False
def test_error__thread(bench):
    thread = threading.Thread(target=lambda: 1 / 0)
    thread.start(); thread.join()
@pytest.mark.xfail
def test_error__xfail_mark(bench): raise BenchError("lost")

def test_skipped__in_fixture(no_chamber): pass
def test_skipped__half_way(bench): bench.check(3, 4); raise NotCovered("no load")
def test_skipped__xfail_call(bench): pytest.xfail("later")
@pytest.mark.requirement("MON-RECAL")
def test_skipped__other_family(bench): bench.check(12, 13)

def test_unrelated(): pass
'''
NAMES = [
    name + place
    for name in re.findall(r"def (test_[a-z]+__\w+)", PLAN)
    for place in (["[first]", "[middle]", "[last]"] if name.endswith("cells") else [""])
]
EXPECTED = {name: name.split("_")[1] for name in NAMES}
LATE = "PROT-TIME: it took 12.50 ms (±0.50); the limit is 10 ms"


def expected(*words):
    by_verdict = dict(zip(("pass", "fail", "inconclusive", "error", "skipped"), words, strict=True))
    return {name: by_verdict[verdict] for name, verdict in EXPECTED.items()}


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("verdicts"), PLAN)
    assert project.pytest("-v", "--junitxml=own.xml") == 1, project.output
    return project


def test_summary_has_each_verdict_in_order(project):
    assert list(project.verdicts.items()) == list(EXPECTED.items())


def test_terminal_shows_each_test_once_with_its_verdict(project):
    shown = re.findall(r"(?m)^test_plan.py::(?:\w+::)?(\S+__\S+) (?:<- \S+ )?(?!SUB)([A-Z]+)", project.output)
    assert shown == list(expected("PASSED", "FAILED", "INCONCLUSIVE", "ERROR", "SKIPPED").items())


def test_junit_agrees(project):
    cases = {name.rpartition("::")[2]: tags for name, tags in project.junit().items()}
    assert cases == expected([], ["failure"], ["error"], ["error"], ["skipped"])


def test_pytests_own_junit_passes_only_what_passed(project):
    passed = {name for name, tags in project.junit("own.xml").items() if not tags}
    assert passed == {name for name, verdict in EXPECTED.items() if verdict == "pass"} | {"test_unrelated"}


def test_allure_agrees(project):
    statuses = {name: result["status"] for name, result in project.allure.items()}
    assert statuses == expected("passed", "failed", "broken", "broken", "skipped")
    assert len({result["historyId"] for result in project.allure.values()}) == len(EXPECTED)


@pytest.mark.parametrize("name", ["raised", "recorded_only", "then_skip", "xfail_mark", "in_teardown"])
def test_failure_is_the_checks_sentence_once(project, name):
    assert project.tests[f"test_fail__{name}"]["message"] == LATE


def test_no_traceback_through_hilbench_and_no_local_path(project):
    assert not re.search(r"hilbench[/\\]plugin", project.output)
    assert str(project.path) not in str(project.allure)


def test_long_list_of_failures_is_cut_short_in_the_message_only(project):
    test = project.tests["test_fail__many"]
    assert test["message"].endswith("... and 20 more.")
    assert len(test["checks"]) == 30


def test_skips_keep_their_reasons(project):
    assert project.tests["test_skipped__in_fixture"]["message"] == "this bench has no chamber"
    assert "MON-RECAL does not apply to a device of the lfp" in project.tests["test_skipped__other_family"]["message"]


def test_summary_format(project):
    head = {name: value for name, value in project.summary.items() if name != "tests"}
    assert head == {
        "format": 1,
        "bench": "virtual",
        "dut": "ek-bat-25",
        "seed": 0,
        "defect": None,
        "virtual": True,
        "emulated": True,
        "exit_status": 1,
    }
    test = project.tests["test_pass__cells[middle]"]
    assert test.pop("wall_s") > 0
    assert test == {
        "id": "test_plan.py::test_pass__cells[middle]",
        "verdict": "pass",
        "requirements": ["PROT-OV"],
        "bench_s": 1.5,
        "message": "",
        "notes": ["cell 49 of 96"],
        "checks": [
            {"name": "response", "requirement": "PROT-TIME", "low": 0.003, "high": 0.004, "unit": "s"}
            | {"relation": "<=", "limit": 0.01, "verdict": "pass"}
            | {"message": "it took 3.50 ms (±0.50); the limit is 10 ms"}
        ],
    }
    assert project.tests["test_fail__never_came"]["checks"][0]["high"] is None


def test_allure_has_title_group_checks_and_the_plans_own_steps(project):
    result = project.allure["test_pass__cells[last]"]
    assert result["name"] == "Charging <b>stops</b> (cell 96)"
    assert {"name": "requirement", "value": "PROT-OV: Overvoltage"} in result["labels"]
    check, own = result["steps"]
    assert check["name"] == "PASS · PROT-TIME: response: 3.50 ms (±0.50), limit ≤ 10 ms"
    assert (project.out / "allure-results" / own["attachments"][0]["source"]).read_bytes() == b"own text"


def test_every_start_is_finished_and_the_rig_is_closed_once(project):
    events = " ".join(line.split()[0] for line in project.rig_log)
    assert re.fullmatch(r"(start finish )+close", events)
    assert project.rig_log[0] == "start test_plan.py::test_pass__cells[first]"


def test_xdist_gives_the_same_summary(project, tmp_path):
    parallel = Project(tmp_path, PLAN)
    assert parallel.pytest("-p", "xdist", "-n", "2") == 1
    assert list(parallel.verdicts.items()) == list(EXPECTED.items())
    assert [test["checks"] for test in parallel.summary["tests"]] == [
        test["checks"] for test in project.summary["tests"]
    ]
    assert len(parallel.allure) == len(parallel.junit()) == len(EXPECTED)
    assert parallel.rig_log.count("close") == 2
