"""What the drivers of chambers that do not speak SCPI share."""

from hilbench.drivers.instruments.driver import Driver


class ChamberDriver(Driver):
    def set_temperature(self, temperature_c: float) -> None:
        wanted_c = self._settable(1, "temperature", temperature_c)
        self._ready()
        command = self._temperature_command(wanted_c)
        self._order(command)
        set_point_c = self._set_point_c()
        if abs(set_point_c - wanted_c) > self._scale(1, "temperature").resolution / 2:
            raise self._not_taken(command, f"{set_point_c} °C")
        self.check_outputs()
        self._note_change("level", [1])

    def set_running(self, running: bool) -> None:
        self._ready()
        try:
            self.check_outputs()
        finally:
            self._before_switching(1, running)
            if not running:
                self._switch_all_off()
        if running:
            self._start()
        self._after_switching([1], running)

    def measure_temperature_c(self) -> float:
        self._ready()
        self._check_no_alarm()
        self.check_outputs()
        return self._air_c()

    def _start(self) -> None:
        self._check_no_alarm()
        self._order(self._run_command(True))
        if not self._comes_true(lambda: self._status()[0], self._spec.timing.delay_s("switch_on")[1]):
            raise self._not_taken(self._run_command(True), "that it stands still")

    def _off_commands(self) -> list[str]:
        return [self._run_command(False)]

    def _switch_all_off(self) -> None:
        # Whether the stop is acknowledged does not matter: a chamber that stands still may refuse it.
        self._dialogue.ask(self._run_command(False), is_setting=True)
        if not self._comes_true(lambda: not self._status()[0], self._spec.timing.delay_s("switch_off")[1]):
            raise self._still_on([1])

    def _check_on(self, channels: list[int]) -> None:
        if not self._check_no_alarm():
            raise self._dropped(1)

    def _check_no_alarm(self) -> bool:
        """Returns whether the chamber runs."""
        running, alarm = self._status()
        if alarm:
            raise self._dialogue.error("it reports an alarm", "Find the cause, then clear it at the instrument.")
        return running

    def _order(self, command: str) -> None:
        """Send a setting, and check that it is acknowledged."""
        raise NotImplementedError

    def _temperature_command(self, temperature_c: float) -> str:
        raise NotImplementedError

    def _run_command(self, running: bool) -> str:
        raise NotImplementedError

    def _status(self) -> tuple[bool, bool]:
        """Whether it runs, and whether it has an alarm."""
        raise NotImplementedError

    def _set_point_c(self) -> float:
        raise NotImplementedError

    def _air_c(self) -> float:
        raise NotImplementedError
