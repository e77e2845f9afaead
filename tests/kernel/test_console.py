import pytest

from tests.firmware.rig import BOTH, NEITHER, NMC, Fault, Rig


@pytest.mark.parametrize(
    ("line", "reply"),
    [
        (b"task kill nobody", "ERR the services are CELL_MONITOR, CAN_HANDLER, "),
        (b"task hang", "ERR wrong number of arguments"),
        (b"task slow balancing -1", "ERR give a whole number from 0 to 60000"),
        (b"tick set 4294967296", "ERR give a whole number from 0 to 4294967295"),
        (b"tick set \xb2", "ERR give a whole number"),
    ],
)
def test_a_wrong_command_is_refused(line, reply):
    assert Rig().started().console(line).startswith(reply)


def test_the_nmc_image_has_a_tick_but_no_watchdogs():
    rig = Rig(NMC).started()
    assert rig.console(b"task hang can_handler") == "ERR unknown command"
    assert rig.console(b"tick set 70000") == "OK"
    assert int(rig.console(b"tick").split()[0]) == pytest.approx(70000, abs=2)


def test_a_storm_lasts_until_service_which_forgets_the_failures():
    rig = Rig().started()
    for _ in range(3):
        rig.console(b"task kill cell_monitor")
        rig.wait(0.1)
    assert rig.high == NEITHER
    assert rig.faults.count(Fault("service_storm", 1)) == 1
    rig.console(b"service reset")
    assert rig.time_to_release() < 1
    rig.console(b"task kill cell_monitor")
    rig.wait(0.1)
    assert rig.high == BOTH
    assert Fault("service_storm", 1, raised=False) in rig.faults
