"""Sets a run up, once it is known that there are bench tests."""

import pytest

from hilbench.bench.setup import load_setup
from hilbench.config.requirements import load_requirements
from hilbench.evidence.folder import claim_folder
from hilbench.evidence.recorder import Recorder
from hilbench.evidence.result import Conditions
from hilbench.plugin.cases import plan_case, requirements_of
from hilbench.plugin.ending import Ending
from hilbench.plugin.fixtures import RUNNER
from hilbench.plugin.interrupts import Interrupts
from hilbench.plugin.options import Options
from hilbench.plugin.runner import Runner

_ONLY_LOOKING = ("collectonly", "setupplan", "showfixtures", "show_fixtures_per_test")


def start_run(
    config: pytest.Config, options: Options, tests: list[pytest.Item], items: list[pytest.Item], broken_plans: list[str]
) -> bool:
    """False if pytest will only list things. `tests` are the bench tests among `items`: none in xdist's controller."""
    known = load_requirements()
    named = {item: requirements_of(item, known) for item in tests}
    if any(config.getoption(name, False) for name in _ONLY_LOOKING):
        return False
    setup = load_setup(options.bench, options.dut, options.seed, options.defect)
    conditions = Conditions(
        setup.bench_name, setup.dut_name, setup.seed, setup.defect, setup.is_virtual, setup.is_emulated
    )
    folder = claim_folder(options.folder, options.token, reuse=options.folder_is_named)
    recorder = Recorder(folder, options.token, conditions)
    interrupts = Interrupts()
    config.add_cleanup(interrupts.restore)
    if tests:
        cases = {
            item: plan_case(item, position, named[item], setup.dut.family, options)
            for position, item in enumerate(items)
            if item in named
        }
        runner = config.stash[RUNNER] = Runner(config, setup, cases, recorder, interrupts)
        config.add_cleanup(runner.close)
        config.pluginmanager.register(runner, "hilbench-runner")
    if not hasattr(config, "workerinput"):
        recorder.describe_bench({})
        config.pluginmanager.register(Ending(options, recorder, interrupts, broken_plans), "hilbench-ending")
    return True
