"""In wall time, against `hilbench serve`: the simulators follow the pack, and the pack follows the device."""

from hilbench.bench.rig import Rig
from hilbench.bench.setup import load_setup
from hilbench.core.journal import Journal
from tests.balancing.plans import SMALL
from tests.plans.running import extending
from tests.server.served import served_bench

PATIENCE_S = 30


def test_balancing_heating_and_cooling_act_on_the_simulated_pack(tmp_path):
    dut = extending(tmp_path, "small", "ek-bat-25", SMALL)
    with served_bench("--dut", dut) as bench_file:
        rig = Rig(load_setup(str(bench_file), dut, 0, None))
        try:
            bench = rig.start_test("test", Journal(("BAL-CONVERGE",)), tmp_path / "recordings")
            pack = bench.pack
            pack.set_soc([0.92] * 19 + [0.95])
            assert bench.wait_until(lambda: bench.read("highest_cell") > 3.48, timeout=PATIENCE_S)
            # The jump reaches the simulators one by one, so the device may begin with other cells too.
            assert bench.wait_until(lambda: bench.balancing.settled().active == {20}, timeout=PATIENCE_S)
            pack.follow_balancing(100)
            assert bench.wait_until(lambda: pack.soc()[-1] < 0.949, timeout=PATIENCE_S)
            assert (pack.soc()[:-1] == 0.92).all()

            pack.set_ambient(5)
            pack.set_temperature(5)
            bench.vehicle.request(Preheat=1)
            assert bench.wait_until(lambda: pack.temperatures().min() > 5.1, timeout=PATIENCE_S)

            pack.set_ambient(45)
            pack.set_temperature(45)
            assert bench.wait_until(lambda: pack.temperatures().max() < 44.8, timeout=PATIENCE_S)
        finally:
            rig.close()
