"""CPU time of a driver and its emulator together, through the real pyvisa and pyserial. Best of five."""

import time
from collections.abc import Callable

from hilbench.config.instrument import InstrumentSpec, load_instrument
from hilbench.core.clock import VirtualClock
from hilbench.drivers.instruments import create_driver
from hilbench.drivers.roles import CellSimulator, Instrument, Resistor
from hilbench.emulators.instruments import create_emulator
from hilbench.emulators.ports import EmulatedLinks

SOCKET = "TCPIP0::unit::5025::SOCKET"
CALLS = 200


def connected(spec: InstrumentSpec, address: str) -> Instrument:
    clock = VirtualClock()
    emulator = create_emulator(spec, clock, seed=1)
    driver = create_driver("unit", spec, address, EmulatedLinks(clock, lambda address: emulator))
    driver.connect()
    return driver


def report(label: str, call: Callable[[int], object]) -> None:
    times_s = []
    for _ in range(5):
        start_s = time.process_time()
        for count in range(CALLS):
            call(count)
        times_s.append(time.process_time() - start_s)
    print(f"{label:45}{min(times_s) / CALLS * 1e6:6.0f} µs")


def main() -> None:
    bloomy, qr10x = load_instrument("bloomy-abs"), load_instrument("eastwood-qr10x")
    simulator, resistor = connected(bloomy, SOCKET), connected(qr10x, "unit")
    assert isinstance(simulator, CellSimulator)
    assert isinstance(resistor, Resistor)
    simulator.set_output(1, True)
    report("create and connect a cell simulator", lambda count: connected(bloomy, SOCKET))
    report("create and connect a resistor", lambda count: connected(qr10x, "unit"))
    report("set and confirm one cell", lambda count: simulator.set_voltages({1: 3 + count / 1000}))
    report(
        "set and confirm eight cells",
        lambda count: simulator.set_voltages({cell: 3 + cell / 10 + count / 1000 for cell in range(1, 9)}),
    )
    report("set and confirm a resistance", lambda count: resistor.set_resistance(1, 1000 + count))


if __name__ == "__main__":
    main()
