"""Commands to the device's console, in the wording of its file."""

from typing import TYPE_CHECKING

from hilbench.bench.harmful_commands import is_harmful
from hilbench.bench.site import HostsFirmware
from hilbench.core.clock import NS_PER_S
from hilbench.core.errors import BenchError, NotCovered
from hilbench.drivers.console import Console

if TYPE_CHECKING:
    from hilbench.bench.trial import Trial

_ANSWER_NS = 2 * NS_PER_S


class DeviceConsole:
    def __init__(self, trial: "Trial") -> None:
        spec = trial.setup.bench.console
        self._trial = trial
        if isinstance(trial.site, HostsFirmware):
            self._console = Console(trial.site.open_console(), "this PC")
        elif spec is None:
            raise NotCovered("the bench file has no [console] table")
        else:
            with trial.pacer.guard():
                self._console = Console(trial.site.links.open_serial(spec.address, spec.baud), spec.address)
        trial.cleanups.callback(self._console.close)

    def ask(self, command: str, most_lines: int = 0) -> list[str]:
        """The lines that came before the acknowledgement. Up to `most_lines` may take as long as they keep coming."""
        trial, lines = self._trial, list[str]()
        if not command.isprintable():
            raise trial.checker.misuse(f"{command!r} is not one line of text, so it was not sent to the console.")
        if trial.setup.bench.safety.real_cells and is_harmful(command, trial.setup.device):
            raise NotCovered(f'"{command}" could weaken the protection of real cells (safety.real_cells)')
        acknowledgement = trial.setup.device.console.acknowledgement

        def acknowledged() -> bool:
            fresh = self._console.take_lines()
            lines.extend(fresh)
            return acknowledgement in fresh

        with trial.pacer.guard():
            self._console.take_lines()
            self._console.send(command)
            count = 0
            while not trial.pacer.wait_until(acknowledged, _ANSWER_NS):
                if count < len(lines) <= most_lines:
                    count = len(lines)
                    continue
                heard = f'it said "{lines[-1][:80]}"' if lines else "it said nothing"
                raise BenchError(
                    f'The console did not answer "{command}" with "{acknowledgement}": {heard}. '
                    "Check its cable and baud rate, and the [console] table of the device's file."
                )
        return lines[: lines.index(acknowledgement)]
