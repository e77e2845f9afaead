import pytest

from hilbench.core.errors import UsageError
from hilbench.evidence.folder import claim_folder, is_claimed
from hilbench.evidence.recorder import Recorder
from tests.evidence.samples import CONDITIONS, result


def record_run(path, token, tests, reuse=True):
    folder = claim_folder(path, token, reuse=reuse)
    recorder = Recorder(folder, token, CONDITIONS)
    for position in range(tests):
        recorder.save(result(position), finished=True)
        (folder.recordings / result(position).slug).mkdir(parents=True)
    return recorder


@pytest.mark.parametrize("killed", [False, True])
def test_reuse_replaces_the_earlier_run_and_nothing_else(tmp_path, killed):
    earlier = record_run(tmp_path, "earlier", tests=3)
    if not killed:
        earlier.close(0)
    own = [tmp_path / name for name in ("a.txt", "report/a.html", "recordings/a/b.csv", "allure-results/a.json")]
    for path in [*own, earlier.folder.report]:
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(b"")
    later = record_run(tmp_path, "later", tests=1)
    assert len(later.folder.read_summary()["tests"]) == 1
    assert len(list(tmp_path.glob("allure-results/test_*"))) == 2  # The result and its plot.
    assert len(list(tmp_path.glob("recordings/test_*"))) == 1
    assert not later.folder.report.exists()
    assert not later.folder.junit.exists()
    assert all(path.exists() for path in own)


@pytest.mark.parametrize("name", ["summary.json", "junit.xml", "report/index.html", "allure-results/a-result.json"])
def test_someone_elses_file_is_kept(tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_bytes(b"{}")
    with pytest.raises(UsageError, match="not from a hilbench run"):
        claim_folder(tmp_path, "token", reuse=True)
    assert (tmp_path / name).read_bytes() == b"{}"


def test_file_in_place_of_the_folder(tmp_path):
    (tmp_path / "out").write_bytes(b"")
    with pytest.raises(UsageError, match="cannot hold the results"):
        claim_folder(tmp_path / "out", "token", reuse=True)


def test_runs_of_the_same_second_get_a_folder_each(tmp_path):
    wanted = tmp_path / "noon"
    record_run(wanted, "finished", tests=1, reuse=False).close(0)
    names = [claim_folder(wanted, token, reuse=False).path.name for token in ("a", "b", "a")]
    assert names == ["noon-2", "noon-3", "noon-2"]
    assert is_claimed(wanted, "b")
    assert not is_claimed(wanted, "c")
