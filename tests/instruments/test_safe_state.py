import pytest

from hilbench.core.clock import NS_PER_S, to_ns
from hilbench.core.errors import BenchError
from tests.instruments.rig import SERIAL, SOCKET, SPECS, SWITCHED, Rig, on_every_link

WATCHED = [model for model, spec in SPECS.items() if spec.has_watchdog]


@on_every_link
@pytest.mark.parametrize("model", SWITCHED)
def test_making_safe_switches_everything_off_and_can_be_repeated(model, address):
    rig = Rig(model, address).start()
    if rig.spec.kind != "chamber":
        rig.channel = 1
        rig.switch(True)
    for _ in range(3):
        rig.driver.make_safe()
        rig.settle()
        assert not rig.any_on()
    rig.driver.check_outputs()
    rig.driver.close()
    rig.driver.close()
    rig.driver.make_safe()


@on_every_link
@pytest.mark.parametrize("model", SWITCHED)
def test_a_driver_that_never_connected_makes_safe_beside_a_frozen_owner(model, address):
    rig = Rig(model, address).start()
    if address == SOCKET and rig.spec.link.one_client:
        rig.driver.close()
    guardian, start_ns = rig.stranger(), rig.clock.now_ns
    guardian.make_safe()
    rig.wait(guardian.settling_s)
    assert not rig.any_on()
    assert rig.clock.now_ns - start_ns < 2 * NS_PER_S


@pytest.mark.parametrize("model", SWITCHED)
def test_making_safe_gets_past_half_a_line_on_a_serial_port(model):
    rig = Rig(model, SERIAL).start()
    rig.links.open_serial(SERIAL, 9600).write(b"\xff\xfe")
    rig.stranger().make_safe()
    rig.wait(1)
    assert not rig.any_on()


@pytest.mark.parametrize("model", SWITCHED)
def test_an_output_that_stays_on_is_reported(model):
    rig = Rig(model).start()
    rig.mishaps.ignores_settings = True
    with pytest.raises(BenchError, match=f"channel {rig.channel} is STILL ON"):
        rig.driver.make_safe()


@on_every_link
@pytest.mark.parametrize("fresh", [False, True])
@pytest.mark.parametrize("model", SWITCHED)
def test_a_dead_instrument_is_given_up_after_a_second_and_its_pauses(model, address, fresh):
    rig = Rig(model, address).start()
    rig.wait(1)
    rig.mishaps.silent = True
    driver, start_ns = rig.stranger() if fresh else rig.driver, rig.clock.now_ns
    with pytest.raises(BenchError, match="MAY STILL BE ON"):
        driver.make_safe()
    assert rig.clock.now_ns - start_ns <= to_ns(1.1 + rig.spec.link.pause_after_setting)


@pytest.mark.parametrize("model", SWITCHED)
def test_an_instrument_that_cannot_answer_is_still_told_off(model):
    rig = Rig(model).start()
    rig.driver.close()
    rig.mishaps.mute = True
    with pytest.raises(BenchError, match="MAY STILL BE ON"):
        rig.stranger().make_safe()
    rig.wait(1)
    assert not rig.any_on()


@on_every_link
def test_a_slow_instrument_is_not_taken_for_a_dead_one(address):
    rig = Rig("keysight-e36312a", address).start()
    rig.mishaps.late_ns = to_ns(0.4)
    rig.driver.make_safe()
    rig.settle()
    assert not rig.any_on()


@on_every_link
def test_someone_elses_instrument_is_sent_no_command(address):
    rig = Rig("itech-it6000c", address, far_end="keysight-e36312a")
    rig.emulator.answer("OUTP ON")
    with pytest.raises(BenchError, match="which is no ITECH"):
        rig.driver.make_safe()
    rig.wait(1)
    assert rig.any_on()


@pytest.mark.parametrize("model", WATCHED)
def test_the_watchdog_ends_a_frozen_run_and_the_next_run_starts(model):
    rig = Rig(model, watchdog_s=2.9).start()
    for _ in range(100):
        rig.wait(0.2)
        rig.driver.keep_alive()
    assert rig.terminal.on
    rig.wait(2.1)
    assert not rig.terminal.on
    with pytest.raises(BenchError, match=r"gone off by itself|tripped"):
        rig.driver.keep_alive()
    rig.driver.close()
    rig.driver = rig.stranger()
    rig.start().wait(60)
    assert rig.terminal.on


@pytest.mark.parametrize("model", WATCHED)
def test_closing_with_an_output_on_leaves_the_watchdog_armed(model):
    rig = Rig(model, watchdog_s=2).start()
    rig.driver.close()
    rig.driver.connect()
    assert rig.terminal.on
    rig.driver.close()
    rig.wait(2.1)
    assert not rig.terminal.on


@pytest.mark.parametrize("how", ["make_safe", "switch"])
@pytest.mark.parametrize("model", WATCHED)
def test_a_pause_with_everything_off_trips_nothing(model, how):
    rig = Rig(model, watchdog_s=2).start()
    rig.driver.make_safe() if how == "make_safe" else rig.switch(False)
    rig.wait(600)
    rig.set(rig.second)
    rig.switch(True)
    rig.settle()
    assert rig.terminal.on
    rig.wait(2.1)
    assert not rig.terminal.on


def test_where_the_frozen_owner_holds_the_only_connection_the_watchdog_protects():
    rig = Rig("itech-it6000c", watchdog_s=2).start()
    frozen_ns = rig.clock.now_ns
    with pytest.raises(BenchError, match="no other program is connected"):
        rig.stranger().make_safe()
    assert rig.terminal.on
    rig.clock.run_until(frozen_ns + to_ns(2.1))
    assert not rig.terminal.on


def test_making_safe_gets_past_a_socket_that_the_instrument_dropped_as_idle():
    rig = Rig("ea-psb-10000")
    rig.driver.make_safe()
    rig.emulator.answer("OUTP ON")
    rig.wait(10)
    rig.driver.make_safe()
    rig.settle()
    assert not rig.any_on()


def test_the_panel_is_given_back_only_once_the_outputs_are_off():
    rig = Rig("ea-psb-10000").start()
    rig.driver.close()
    assert rig.emulator.answer("SYST:LOCK:OWN?") == "REMOTE\n"
    rig.driver.make_safe()
    rig.driver.close()
    assert rig.emulator.answer("SYST:LOCK:OWN?") == "NONE\n"
