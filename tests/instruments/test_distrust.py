"""An instrument that misbehaves gives a BenchError, never a wrong value."""

from itertools import product

import pytest

from hilbench.core.clock import to_ns
from hilbench.core.errors import BenchError
from hilbench.emulators.instruments import create_emulator
from tests.instruments.rig import ADJUSTABLE, MEASURING, SERIAL, SPECS, SWITCHED, Rig, on_every_link

ALIKE = {model: model.rpartition("-")[0] for model in SPECS if model.startswith("numato")}


def family(model):
    return ALIKE.get(model, model)


@pytest.mark.parametrize("model", SPECS)
def test_no_other_model_is_taken_for_this_one(model):
    for other in SPECS:
        if family(other) != family(model):
            with pytest.raises(BenchError, match=r"which is no|no answer"):
                Rig(model, far_end=other).driver.connect()


def test_a_relay_board_of_another_size_is_refused():
    with pytest.raises(BenchError, match="it has 32 relays, not 16"):
        Rig("numato-relay-16", far_end="numato-relay-32").driver.connect()


@pytest.mark.parametrize(
    ("model", "change", "complaint"),
    [
        ("ea-psb-10000", '[channels.output.current]\nmost = "120 A"', "rated 60 A, but the model's file says 120 A"),
        ("ea-psb-10000", '[channels.output.voltage]\nmost = "10 V"', "rated 60.000 V"),
        ("rigol-dp832", '[channels.low.voltage]\nmost = "8 V"', "channel 3 is rated 5.300 V"),
        ("keysight-e36312a", '[channels.high.current]\nmost = "2 A"', "channel 2 is rated 1.03 A"),
        ("rigol-dl3000", '[channels.input.current]\nmost = "60 A"', 'did not take ":SOUR:CURR:RANG 60"'),
        ("espec-sh-641", '[channels.air.temperature]\nmost = "180 °C"', "it reaches 160 °C"),
        ("keysight-34970a", "[channels.slot_200]\nfirst = 201", "SYST:CTYP. 200.* where 34903A is needed"),
        ("chroma-87001", "[channels.cells]\ncount = 17", "-222"),
    ],
)
def test_ratings_are_checked_on_connecting(tmp_path, model, change, complaint):
    path = tmp_path / "mine.toml"
    path.write_text(f'format = 1\nextends = "{model}"\n{change}', encoding="utf-8")
    with pytest.raises(BenchError, match=complaint):
        Rig(path, far_end=model).driver.connect()


@pytest.mark.parametrize("model", ADJUSTABLE)
def test_an_ignored_level_is_an_error(model):
    rig = Rig(model).start()
    rig.mishaps.ignores_settings = True
    with pytest.raises(BenchError, match=r"did not take|but gives"):
        rig.set(rig.second)


@pytest.mark.parametrize("model", SWITCHED)
def test_an_ignored_switch_is_an_error(model):
    rig = Rig(model).start()
    rig.mishaps.ignores_settings = True
    with pytest.raises(BenchError, match="STILL ON"):
        rig.switch(False)
    rig.mishaps.ignores_settings = False
    rig.driver.make_safe()
    rig.mishaps.ignores_settings = True
    with pytest.raises(BenchError, match=r"did not take|but gives"):
        rig.switch(True)


@pytest.mark.parametrize("model", ADJUSTABLE)
def test_an_overload_is_an_error(model):
    rig = Rig(model).start()
    rig.mishaps.overloaded = True
    with pytest.raises(BenchError, match="an overload or no reading"):
        rig.measure() if model in MEASURING else rig.set(rig.second)


@on_every_link
@pytest.mark.parametrize("prompt_bytes", [0, 1])
@pytest.mark.parametrize("lateness", [1.1, 1.9, 2.5, 4.2])
@pytest.mark.parametrize("model", ["keysight-e36312a", "rigol-dp832", "itech-it6000c", "weiss-simserv"])
def test_a_late_reply_never_answers_a_later_question(model, address, lateness, prompt_bytes):
    rig = Rig(model, address).start()
    rig.wait(600)
    rig.mishaps.late_ns, rig.mishaps.prompt_bytes = to_ns(lateness * rig.spec.link.timeout), prompt_bytes
    with pytest.raises(BenchError, match="no answer"):
        rig.set(rig.first)
    rig.mishaps.late_ns = rig.mishaps.prompt_bytes = 0
    failures = 0
    for _ in range(6):
        try:
            assert rig.measure() == pytest.approx(rig.first, abs=rig.accuracy(rig.first))
        except BenchError as error:
            assert "no answer" in str(error)  # noqa: PT017
            failures += 1
    assert failures <= lateness - 1


@on_every_link
@pytest.mark.parametrize("model", SPECS)
def test_work_goes_on_after_a_time_out(model, address):
    rig = Rig(model, address).start()
    rig.mishaps.late_ns = to_ns(1.5 * rig.spec.link.timeout)
    with pytest.raises(BenchError, match=r"unit at .*: no answer to"):
        rig.set(rig.first) if rig.quantity else rig.switch(True)
    rig.mishaps.late_ns = 0
    rig.set(rig.second)
    rig.switch(True)
    rig.wait(3600 if rig.spec.kind == "chamber" else rig.driver.settling_s)
    assert rig.terminal.on
    if rig.quantity:
        assert getattr(rig.terminal, rig.field) == pytest.approx(rig.second, abs=rig.accuracy(rig.second))


def test_an_identity_owed_to_a_process_that_died_answers_nothing():
    rig = Rig("keysight-e36312a", SERIAL).start()
    rig.links.open_serial(SERIAL, 9600).write(b"*IDN?\n")
    assert rig.stranger().measure_voltage_v(3) == pytest.approx(3.3, abs=0.01)


def test_replies_to_commands_that_were_sent_blindly_answer_nothing():
    rig = Rig("weiss-simserv", SERIAL)
    rig.mishaps.late_ns = to_ns(1.1)
    with pytest.raises(BenchError, match="MAY STILL BE ON"):
        rig.driver.make_safe()
    rig.mishaps.late_ns = 0
    with pytest.raises(BenchError, match="no answer"):
        rig.measure()
    rig.wait(0.5)
    assert rig.measure() == pytest.approx(25, abs=0.5)


@pytest.mark.parametrize("model", [model for model in ADJUSTABLE if SPECS[model].protocol != "chroma"])
def test_a_level_that_is_one_step_out_is_an_error(model):
    rig = Rig(model).start()
    rig.mishaps.ignores_settings = True
    with pytest.raises(BenchError, match="did not take"):
        rig.set(rig.first + rig.spec.groups[-1].scale(rig.quantity).resolution)


@on_every_link
def test_an_interrupted_question_leaves_no_reply_behind(address):
    def interrupt():
        raise KeyboardInterrupt

    rig = Rig("rigol-dp832", address).start()
    rig.clock.call_after(to_ns(0.001), interrupt)
    with pytest.raises(KeyboardInterrupt):
        rig.driver.measure_current_a(3)
    assert rig.measure() == pytest.approx(3.3, abs=0.02)


@pytest.mark.parametrize("model", SWITCHED)
def test_an_output_that_went_off_by_itself_is_an_error(model):
    rig = Rig(model).start()
    rig.driver.check_outputs()
    rig.emulator.trip(rig.channel) if rig.spec.protocol in ("scpi", "chroma") else rig.emulator.trip()
    with pytest.raises(BenchError, match=r"gone off by itself|reports a"):
        rig.driver.check_outputs()


@pytest.mark.parametrize(
    ("model", "action"), [*product(SWITCHED, ["on", "off"]), *product(MEASURING, ["set", "measure"])]
)
def test_no_call_hides_that_someone_else_switched_the_output_off(model, action):
    rig = Rig(model, SERIAL).start()
    rig.stranger().make_safe()
    rig.wait(1)
    calls = {"set": lambda: rig.set(rig.second), "measure": rig.measure}
    with pytest.raises(BenchError, match=r"gone off by itself|but gives"):
        calls.get(action, lambda: rig.switch(action == "on"))()
    rig.wait(1)
    assert not rig.any_on()


def test_a_restart_while_the_link_was_down_is_noticed():
    rig = Rig("keysight-e36312a")
    rig.set(3.3)
    rig.mishaps.silent = True
    with pytest.raises(BenchError, match="no answer"):
        rig.measure()
    rig.emulator = create_emulator(rig.spec, rig.clock, 1)
    with pytest.raises(BenchError, match=r"changed its voltage to \+0.0.* while the link was down"):
        rig.switch(True)


def test_another_unit_at_the_same_address_is_refused():
    rig = Rig("keysight-e36312a").start()
    twin = rig.spec.identity.model_copy(update={"example": "Keysight Technologies,E36312A,MY00000002,1"})
    rig.emulator = create_emulator(rig.spec.model_copy(update={"identity": twin}), rig.clock, 1)
    rig.driver.close()
    with pytest.raises(BenchError, match="Another unit has taken its address"):
        rig.driver.make_safe()


def test_a_refusal_carries_the_instruments_own_error():
    rig = Rig("ea-psb-10000").start()
    rig.emulator.answer("VOLT:LIM:HIGH 4")
    with pytest.raises(BenchError, match=r'did not take "VOLT 5": it reads back 3.30V, and reports -222'):
        rig.set(5)


def test_a_resistors_silent_floor_is_an_error():
    rig = Rig("eastwood-qr10x", SERIAL)
    rig.emulator.answer("AT+USER.RLIMIT=500")
    with pytest.raises(BenchError, match="its own lower limit keeps it at 500 ohm"):
        rig.set(100)


def test_a_supply_that_sinks_is_not_read_as_one_that_sources():
    rig = Rig("ea-psb-10000").start()
    rig.terminal.sense = lambda: (5.0, -10.0)
    with pytest.raises(BenchError, match="the wrong way"):
        rig.driver.measure_current_a(1)


@pytest.mark.parametrize(
    ("model", "left_by_another_user"),
    [
        ("rigol-dl3000", "FUNC RES;:RES 1;:INP ON"),
        ("rigol-dl3000", "CURR:TRAN:BLEV 3;:TRAN 1;:INP ON"),
        ("siglent-sdl1000x", "SHOR ON;:INP ON"),
        ("siglent-sdl1000x", "CURR:IRANG 30;VRANG 150;TRAN:BLEV 3;:FUNC:TRAN CURR;:INP ON"),
        ("bloomy-abs", "OUTP8:FAUL POL;:OUTP8 1"),
        ("itech-it6000c", "SYST:REM;:FUNC CURR;:CURR 100;:OUTP ON"),
        ("ngi-n83624", "OUTP24:MODE 128;ONOFF 1"),
    ],
)
def test_a_mode_left_by_another_user_is_ended_with_the_output_off(model, left_by_another_user):
    rig = Rig(model)
    rig.emulator.answer(left_by_another_user)
    rig.wait(1)
    assert rig.terminal.on
    rig.driver.connect()
    rig.wait(1)
    assert not rig.any_on()
    assert getattr(rig.start().terminal, rig.field) == pytest.approx(rig.first, abs=rig.accuracy(rig.first))


def test_a_load_stuck_in_list_mode_is_refused():
    rig = Rig("rigol-dl3000")
    rig.emulator.answer("FUNC:MODE LIST;:INP ON;:TRIG")
    with pytest.raises(BenchError, match='did not take ":SOUR:FUNC:MODE FIX"'):
        rig.driver.connect()
