import base64
import json
import re
import socket

import pytest

from hilbench.core.errors import UsageError
from hilbench.core.interval import Verdict
from hilbench.evidence.allure_tool import ReportError, install_allure
from hilbench.evidence.description import description_html
from hilbench.evidence.folder import RunFolder, claim_folder
from hilbench.evidence.recorder import Recorder
from hilbench.evidence.report import build_report
from tests.evidence.samples import CONDITIONS, MARKUP, result


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = claim_folder(tmp_path_factory.mktemp("report") / "[a run] é", "token", reuse=True)
    recorder = Recorder(folder, "token", CONDITIONS)
    recorder.describe_bench({"Cell simulator: 1": r"a = C:\new, 25 °C"})
    for position, verdict in enumerate(Verdict):
        recorder.save(result(position, verdict), finished=True)
    return folder


@pytest.fixture(scope="module")
def page(folder):
    try:
        install_allure()
    except ReportError as error:
        pytest.skip(str(error))
    build_report(folder)
    return folder.report.read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def data(page):
    files = re.findall(r'd\(["\']([^"\']+\.json)["\'], ?["\']([\w+/=]*)["\']\)', page)
    return {name: json.loads(base64.b64decode(content)) for name, content in files}


def test_page_names_no_address_and_forbids_requests(page):
    assert not re.search(r"""(src|href)=["']?(https?:)?//|gtag""", page)
    assert "Content-Security-Policy" in page


def test_headline_says_what_ran_and_that_it_did_not_finish(page):
    assert "UNFINISHED RUN: ek-bat-25 on the virtual bench (no hardware), seed 7, seeded defect late" in page


def test_each_verdict_has_its_category(data):
    results = [each for name, each in data.items() if name.startswith("data/test-results/")]
    categories = {each["fullName"][19]: [category["name"] for category in each["categories"]] for each in results}
    expected = [["Not covered"], [], ["Inconclusive results"], ["Bench errors"], ["Device failures"]]
    assert [categories[str(position)] for position in range(5)] == expected


def test_environment_arrives_unchanged(data):
    assert {"name": "Cell simulator: 1", "values": [r"a = C:\new, 25 °C"]} in data["widgets/allure_environment.json"]


def test_no_local_path(page, data, folder):
    assert folder.path.parent.name not in page + str(data)


def test_description_keeps_markup_as_text_and_shows_plot_and_command():
    html = description_html(result(0, Verdict.FAIL, 0.02), CONDITIONS)
    assert MARKUP not in html
    assert "<code>hilbench run &lt;script&gt;" in html
    assert '<img src="data:image/svg+xml;base64,' in html


def test_offline_is_an_error_of_the_report_alone(folder, tmp_path, monkeypatch):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
        for name, value in {"registry": f"http://127.0.0.1:{deaf.getsockname()[1]}", "cache": tmp_path / "npm"}.items():
            monkeypatch.delenv(f"NPM_CONFIG_{name.upper()}", raising=False)
            monkeypatch.setenv(f"npm_config_{name}", str(value))
        monkeypatch.setenv("npm_config_noproxy", "127.0.0.1")
        with pytest.raises(ReportError, match=r"could not be downloaded: .*ECONNREFUSED"):
            build_report(folder)
    assert not list(tmp_path.glob("hilbench/*/*"))


def test_not_a_runs_folder(tmp_path):
    with pytest.raises(UsageError, match="not a run's folder"):
        build_report(RunFolder(tmp_path))
