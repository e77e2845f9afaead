"""A scan is a few USB transfers, however many frames it has."""

import pytest

from hilbench.core.analog import HeldSignal
from hilbench.core.clock import NS_PER_S, VirtualClock
from hilbench.core.spi import run_blocking
from hilbench.drivers.bq76952 import ChainDriver
from hilbench.drivers.ftdi.bridge import FtdiBridge
from hilbench.emulators.bq76952 import Chain
from hilbench.emulators.ftdi import EmulatedFtdi


@pytest.mark.parametrize(("chips", "writes", "most_reads"), [(1, 1, 4), (6, 2, 6), (14, 5, 12)])
def test_usb_transfers_in_a_scan(chips, writes, most_reads):
    clock, sizes = VirtualClock(), [16] * chips
    ftdi, chain = EmulatedFtdi(clock), Chain(clock, HeldSignal(clock, [3.3] * 16 * chips), sizes, 0, 0.0)
    ftdi.wire_spi(1, chain.exchange, True)
    backend, driver, calls = ftdi.backend, ChainDriver(sizes), []
    for name in ("bulk_write", "bulk_read", "ctrl_transfer"):
        call = getattr(backend, name)
        setattr(backend, name, lambda *arguments, name=name, call=call: calls.append(name) or call(*arguments))
    bridge = FtdiBridge(
        "ftdi://ftdi:2232h/1", clock, chips=chips, decoder=True, frequency_hz=2e6, reset_pin=None, backend=backend
    )
    bridge.connect()
    clock.sleep_ns(NS_PER_S // 2)
    run_blocking(driver.wake(), bridge, clock)
    calls.clear()
    scan = run_blocking(driver.scan(), bridge, clock)
    reads = len(calls) - calls.count("bulk_write")
    bridge.close()
    assert scan.cell_mv.tolist() == [3300] * 16 * chips
    assert calls.count("bulk_write") == writes
    assert reads <= most_reads, "the FTDI ends a read each millisecond, finished or not"
