"""SOC_SOH: the state of charge ten times a second, the charge limit, and the pack's health once a second."""

from hilbench.core.clock import NS_PER_MS, NS_PER_S
from hilbench.firmware.demo.context import Context
from hilbench.firmware.demo.gauge.cell_model import CellModel
from hilbench.firmware.demo.gauge.charging import ChargeLimit
from hilbench.firmware.demo.gauge.commands import add_commands
from hilbench.firmware.demo.gauge.estimator import Estimator
from hilbench.firmware.demo.gauge.health import Health

_S_PER_H = 3600
_CHARGE_PERIOD_NS = 250 * NS_PER_MS


class SocSoh:
    name = "SOC_SOH"

    def __init__(self, context: Context) -> None:
        settings = context.settings.gauge
        self.period_ns = settings.period_ns
        self._context = context
        self._model = model = CellModel(context.settings.ocv_mv, settings.cell, context.hardware.layout.capacity_ah)
        self._health = Health(context, model)
        self._estimator = estimator = Estimator(context, model)
        self._charge = settings.charge and ChargeLimit(context, settings.charge, model, lambda: estimator.preset(1.0))
        self._rest_a = settings.rest_a
        self._drawn_as = self._discharged_as = 0.0
        self._stepped_ns = self._limited_ns = self._second_ns = 0
        add_commands(context.console, model, estimator, self._health)
        context.cells.ready_listeners.append(self._begin)

    def start(self) -> None:
        """The estimate outlasts a restart, and the next step counts the time that was missed."""

    def step(self) -> None:
        context = self._context
        now_ns, current_a = context.hardware.now_ns, context.state.current_a
        if context.cells.ready and now_ns > self._stepped_ns:
            elapsed_s, self._stepped_ns = (now_ns - self._stepped_ns) / NS_PER_S, now_ns
            self._gauge(self._mean_cell_v(), current_a, elapsed_s, now_ns)
        if now_ns // NS_PER_S != self._second_ns // NS_PER_S:
            elapsed_s, self._second_ns = (now_ns - self._second_ns) / NS_PER_S, now_ns
            self._each_second(current_a, elapsed_s)

    def _gauge(self, cell_v: float, current_a: float, elapsed_s: float, now_ns: int) -> None:
        self._estimator.step(cell_v, current_a, elapsed_s)
        self._drawn_as += current_a * elapsed_s
        if current_a > self._rest_a:
            self._discharged_as += current_a * elapsed_s
        if self._health.pulse_due:
            self._health.look_for_pulse(cell_v, current_a)
        if self._charge and now_ns - self._limited_ns >= _CHARGE_PERIOD_NS:
            self._charge.step(cell_v, (now_ns - self._limited_ns) / NS_PER_S)
            self._limited_ns = now_ns

    def _each_second(self, current_a: float, elapsed_s: float) -> None:
        context, health, kalman = self._context, self._health, self._estimator.filter
        self._follow_temperature()
        health.count(self._drawn_as / _S_PER_H, self._discharged_as / _S_PER_H, elapsed_s)
        self._drawn_as = self._discharged_as = 0.0
        if context.cells.ready and kalman.is_sound:
            health.look_for_rest(self._mean_cell_v() + kalman.rc1_v + kalman.rc2_v, current_a, elapsed_s)
        context.can.send(health.frame())

    def _begin(self) -> None:
        self._stepped_ns = self._limited_ns = self._context.hardware.now_ns
        self._follow_temperature()
        self._estimator.begin(self._mean_cell_v(), self._context.state.current_a)
        if self._charge:
            self._charge.step(self._mean_cell_v(), 0.0)

    def _follow_temperature(self) -> None:
        if temperatures_c := self._context.state.temperatures_c:
            self._model.set_temperature(sorted(temperatures_c)[len(temperatures_c) // 2])

    def _mean_cell_v(self) -> float:
        cells = self._context.cells
        return cells.pack_voltage_v() / len(cells.cell_mv)
