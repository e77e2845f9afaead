"""The order of the safe state, and what a dead instrument or Ctrl-C does to it."""

import _thread
import threading

import pytest

from hilbench.bench import rack, safe_state
from hilbench.bench.rack import Rack
from hilbench.bench.setup import load_setup
from hilbench.bench.virtual_site import VirtualSite
from hilbench.config.bench import load_bench
from hilbench.config.device import load_device
from hilbench.config.wiring import resolve_wiring
from hilbench.core.clock import NS_PER_MS, NS_PER_S, VirtualClock, WallClock
from hilbench.core.errors import BenchError
from hilbench.drivers.links import Links
from tests.safety.runs import PATIENCE_S

WITH_CHAMBER = """
format = 1
extends = "virtual"
safety.chamber = [-40, 85]
instruments.chamber = { model = "watlow-f4t", address = "TCPIP0::chamber::5025::SOCKET" }
chamber.channel = "chamber"
"""


class Doubles:
    """Stands in for every driver of the largest device's bench, and notes what has gone off."""

    def __init__(self, wiring, monkeypatch):
        self.wiring = wiring
        self.off = []
        self.before = lambda name: None
        monkeypatch.setattr(rack, "create_driver", lambda name, *_, **__: Double(name, self))

    def make_safe(self, clock):
        Rack(self.wiring, Links(clock)).make_safe(untouched_too=True)

    def still_on(self):
        return {unit.name for unit in self.wiring.units()} - set(self.off)


class Double:
    settling_s = 0.0

    def __init__(self, name, bench):
        self._name, self._bench = name, bench

    def set_output(self, channel, on):
        assert not on
        self._switch_off(f"{self._name}:{channel}")

    def make_safe(self):
        self._switch_off(self._name)

    def _switch_off(self, name):
        self._bench.before(name)
        self._bench.off.append(name)


@pytest.fixture
def doubles(tmp_path, monkeypatch):
    (tmp_path / "bench.toml").write_text(WITH_CHAMBER)
    return Doubles(resolve_wiring(load_bench(tmp_path / "bench.toml"), load_device("ek-bat-100").pack), monkeypatch)


@pytest.fixture
def _patient_stages(monkeypatch):
    monkeypatch.setattr(safe_state, "_STAGE_NS", int(PATIENCE_S) * NS_PER_S)


@pytest.fixture(params=[VirtualClock, WallClock])
def clock(request):
    return request.param()


def failing(names, error):
    def before(name):
        if name in names:
            raise error

    return before


@pytest.mark.usefixtures("_patient_stages")
def test_current_stops_first_even_on_the_supply_that_powers_the_device(doubles, clock):
    doubles.before = lambda name: WallClock().sleep_ns(50 * NS_PER_MS if name == "load" else 0)
    doubles.make_safe(clock)
    kinds = list(dict.fromkeys(name.split()[0] for name in doubles.off[2:]))
    assert set(doubles.off[:2]) == {"supply:1", "load"}
    assert kinds == ["supply", "faults", "simulator", "relays", "resistor", "chamber"]
    assert not doubles.still_on()


@pytest.mark.parametrize("error", [BenchError("load: it is dead"), ZeroDivisionError()])
def test_failure_is_named_and_stops_no_other_unit(doubles, clock, error):
    doubles.before = failing({"load"}, error)
    with pytest.raises(BenchError, match="could be confirmed off:\nload: "):
        doubles.make_safe(clock)
    assert doubles.still_on() == {"load"}


@pytest.mark.usefixtures("_patient_stages")
def test_supply_goes_off_whole_if_its_charger_channel_will_not(doubles, clock):
    doubles.before = failing({"supply:1"}, BenchError())
    doubles.make_safe(clock)
    assert set(doubles.off[:2]) == {"supply", "load"}


def test_units_of_a_stage_go_off_together(doubles):
    together = threading.Barrier(28, timeout=PATIENCE_S)
    doubles.before = lambda name: name.startswith("simulator") and together.wait()
    doubles.make_safe(WallClock())
    assert not doubles.still_on()


def test_virtual_time_uses_no_thread(doubles):
    threads = set()
    doubles.before = lambda name: threads.add(threading.current_thread())
    doubles.make_safe(VirtualClock())
    assert threads == {threading.current_thread()}


def test_unit_that_never_returns_is_given_up(doubles, monkeypatch):
    monkeypatch.setattr(safe_state, "_GIVE_UP_NS", NS_PER_S // 2)
    end = threading.Event()
    doubles.before = lambda name: name == "load" and end.wait(PATIENCE_S)
    try:
        with pytest.raises(BenchError, match=r"load at .*MAY STILL BE ON"):
            doubles.make_safe(WallClock())
        assert doubles.still_on() == {"load"}
    finally:
        end.set()


def test_ctrl_c_in_every_stage_is_put_off_to_the_end(doubles):
    def press(name):
        if name in ("load", "supply", "simulator 1"):
            WallClock().sleep_ns(100 * NS_PER_MS)
            _thread.interrupt_main()
            WallClock().sleep_ns(100 * NS_PER_MS)

    doubles.before = press
    with pytest.raises(KeyboardInterrupt):
        doubles.make_safe(WallClock())
    assert not doubles.still_on()


def test_works_where_no_thread_can_be_started(doubles, monkeypatch):
    def refuse(thread):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threading.Thread, "start", refuse)
    doubles.make_safe(WallClock())
    assert not doubles.still_on()


def test_is_confirmed_by_reading_back_and_can_be_repeated():
    setup = load_setup("virtual", "ek-bat-25", 0, None)
    site, charger = VirtualSite(setup, "test"), setup.wiring.charge
    mishaps = site.world.endpoints[charger.unit.address].mishaps
    site.rack.supply(charger).set_output(charger.number, True)
    mishaps.ignores_settings = True
    with pytest.raises(BenchError, match="channel 1 is STILL ON"):
        site.make_safe()
    mishaps.ignores_settings = False
    site.make_safe()
    site.make_safe()
    site.close()


@pytest.mark.usefixtures("_patient_stages")
def test_the_power_has_fallen_before_the_cells_go(doubles, monkeypatch):
    """A device that outlives its cells reports them, and the next test would hear it."""
    clock, off_ns = WallClock(), {}
    monkeypatch.setattr(Double, "settling_s", property(lambda double: 0.05 * (double._name == "supply")))
    doubles.before = lambda name: off_ns.setdefault(name.split()[0], clock.now_ns)
    doubles.make_safe(clock)
    assert off_ns["simulator"] - off_ns["supply"] >= 50 * NS_PER_MS
