import pytest

from tests.bq76952.hosts import AWAKE, FETS_ON, MS, I2cHost, S, SpiHost, guarding

CHG, PCHG, DSG = 0x01, 0x02, 0x04


def fets(host):
    return host.byte(0x7F) & 0x0F


def test_the_fets_stay_off_until_fet_enable_which_toggles():
    host = I2cHost(otp=AWAKE)
    host.wait(S)
    assert host.byte(0x7F) == 0x30
    host.command(0x0022, wait_ns=251 * MS)
    assert host.byte(0x7F) == CHG | DSG
    host.command(0x0022)
    assert host.byte(0x7F) == 0x30


def test_the_fet_tests_work_only_in_test_mode():
    host = I2cHost(otp=AWAKE)
    host.command(0x001E)
    host.command(0x0020, wait_ns=251 * MS)
    assert (fets(host), host.query(0x0057)) == (PCHG | DSG, b"\x45\x00")
    host = guarding()
    host.command(0x001E)
    assert host.query(0x0057) == b"\x50\x00"


@pytest.mark.parametrize(("code", "left_on"), [(0x0093, CHG), (0x0094, DSG), (0x0095, 0)])
def test_the_host_turns_fets_off_at_once_and_on_at_the_next_decision(code, left_on):
    host = guarding()
    host.command(code, wait_ns=0)
    assert host.time_until(lambda: fets(host) == left_on, S) == 550_000
    host.wait(S)
    host.command(0x0096, wait_ns=0)
    assert MS < host.time_until(lambda: fets(host) == CHG | DSG, S) <= 251 * MS


@pytest.mark.parametrize(("bits", "left_on"), [(0x01, CHG), (0x04, DSG), (0x0A, CHG | DSG)])
def test_fet_control_has_its_own_bit_order(bits, left_on):
    host = guarding()
    host.send(0x0097, bytes([bits]))
    assert fets(host) == left_on


def test_fet_options_are_obeyed():
    deaf = guarding(fet_options=0x09)
    deaf.command(0x0095)
    assert fets(deaf) == CHG | DSG
    assert fets(guarding(fet_options=0x05)) == 0
    waiting = guarding(fet_options=0x2D)
    assert fets(waiting) == 0
    waiting.command(0x0096, wait_ns=251 * MS)
    assert fets(waiting) == CHG | DSG


@pytest.mark.parametrize(
    ("pin", "config", "left_on"),
    [("cfetoff", 0x02, DSG), ("dfetoff", 0x02, CHG), ("dfetoff", 0x42, 0), ("dfetoff", 0x00, CHG | DSG)],
)
def test_the_off_pins(pin, config, left_on):
    host = guarding(**{f"{pin}_pin_config": config})
    getattr(host.chip, pin).set(True)
    host.wait(1)
    assert fets(host) == left_on
    getattr(host.chip, pin).set(False)
    host.wait(250 * MS)
    assert fets(host) == CHG | DSG


def test_spi_takes_the_cfetoff_pin():
    host = SpiHost(otp=AWAKE | FETS_ON | {"cfetoff_pin_config": 0x02})
    host.chip.cfetoff.set(True)
    host.wait(S)
    assert fets(host) == CHG | DSG


@pytest.mark.parametrize(("config", "levels"), [(0x00, [0, 0]), (0x2A, [0, 1]), (0xAA, [1, 0])])
def test_a_pin_follows_its_configuration_and_its_status_bit_does_not(config, levels):
    host = guarding(dchg_pin_config=config, alert_pin_config=config)
    assert host.chip.dchg.level == host.chip.alert.level == levels[0]
    host.cells.set(4.4)
    host.wait(S)
    assert host.chip.dchg.level == host.chip.alert.level == levels[1]
    assert host.byte(0x7F) == 0x50 | DSG


def test_a_general_output_follows_its_subcommands():
    host = guarding(ddsg_pin_config=0x29)
    host.command(0x2818)
    host.command(0x2817)
    assert (host.chip.ddsg.level, host.chip.dchg.level) == (True, False)
    host.command(0x2808)
    assert not host.chip.ddsg.level


def test_an_alarm_latches_again_while_its_cause_lasts_and_outlasts_it():
    host = guarding(cov_delay=1)
    host.cells.set(4.4)
    host.wait(S)
    host.write(0x62, b"\xff\xff")
    assert (host.word(0x62), host.chip.alert.level) == (0x4000, True)
    host.cells.set(3.7)
    host.wait(5 * S)
    assert (host.word(0x62), host.word(0x64) & 0x4000, host.chip.alert.level) == (0x4000, 0, True)
    host.write(0x62, b"\x00\x40")
    assert (host.word(0x62), host.chip.alert.level) == (0, False)


def test_alarm_enable_masks_the_latch():
    host = guarding()
    host.write(0x66, b"\x00\x00")
    host.cells.set(4.4)
    host.wait(S)
    assert (host.word(0x62), host.word(0x64)) == (0, 0x4640)
    host.write(0x66, b"\x40\x00")
    assert (host.word(0x62), host.chip.alert.level) == (0x0040, True)


def test_a_safety_alert_is_slow_to_reach_the_alert_pin():
    host = guarding(cov_delay=1000)
    host.cells.set(4.4)
    assert 250 * MS <= host.time_until(lambda: host.chip.alert.level, 2 * S) <= S
    assert host.word(0x62) == 0x1000
