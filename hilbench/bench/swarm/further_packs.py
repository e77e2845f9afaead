"""Each further pack is a trial of its own, on the first one's clock and bus."""

from dataclasses import replace
from functools import partial

from hilbench.bench.trial import Trial
from hilbench.bench.virtual_site import VirtualSite
from hilbench.core.journal import Check, Journal


class FurtherPacks:
    def __init__(self, first: Trial, site: VirtualSite) -> None:
        self._trials = [first]
        self._site = site
        self._tending = False
        first.pacer.chores.append(partial(self._tend_others, first))

    def add(self) -> Trial:
        """Returns once its device has started."""
        first, module = self._trials[0], len(self._trials)
        name = f"pack {module + 1}"
        self._site.modules.number(list(first.setup.frames.messages), module + 1)
        test_id = f"{first.test_id}, {name}"
        trial = Trial(first.setup, VirtualSite(first.setup, test_id, self._site, module), self._journal(name))
        first.cleanups.callback(self._finish, trial)
        trial.start(test_id, first.folder / name.replace(" ", "-"))
        self._trials.append(trial)
        trial.pacer.chores.append(partial(self._tend_others, trial))
        first.pacer.wait(0)
        return trial

    def _journal(self, name: str) -> Journal:
        shared = self._trials[0].checker.journal

        def pass_on(check: Check) -> None:
            shared.add(replace(check, name=f"{check.name} ({name})", message=f"{name}: {check.message}"))

        return Journal(shared.requirements, pass_on, notes=shared.notes, errors=shared.errors)

    def _tend_others(self, waiting: Trial) -> None:
        """Whichever pack a plan waits on, every pack's reference keeps step."""
        if self._tending:
            return
        self._tending = True
        try:
            for trial in self._trials:
                if trial is not waiting:
                    trial.pacer.wait(0)
        finally:
            self._tending = False

    def _finish(self, trial: Trial) -> None:
        self._trials = []  # The first has been judged by now, and each of the others looks after itself.
        trial.finish()
