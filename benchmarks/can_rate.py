"""Whether the CAN port keeps every frame that another process sends it: python benchmarks/can_rate.py [SECONDS]."""

import itertools
import multiprocessing
import sys
import time
from contextlib import closing

from hilbench.config.bench import CanSpec
from hilbench.core.clock import NS_PER_MS, NS_PER_S, VirtualClock, WallClock
from hilbench.drivers.can_port import open_can_port
from hilbench.emulators.can_bus import CanBus
from hilbench.emulators.server.can_endpoint import CanEndpoint
from hilbench.emulators.server.ports import Server
from hilbench.firmware.hardware import CanFrame

FRAMES_PER_S = 10_000
FRAME_BYTES = 24  # about 90 % of a 1/5 Mbit bus at this rate


def serve(pipe):
    clock = VirtualClock()
    bus, server, numbers = CanBus(clock), Server(clock), itertools.count()
    node = bus.attach(lambda frame: None)

    def send():
        node.send(CanFrame(0x100, next(numbers).to_bytes(FRAME_BYTES, "big")))
        clock.call_after(NS_PER_S // FRAMES_PER_S, send)

    send()
    pipe.send(server.tcp(CanEndpoint(clock, bus)))
    server.loop.run()


def listen(channel, duration_s):
    clock, numbers, lags_ns = WallClock(), [], []
    with closing(open_can_port(CanSpec(interface="hilbench", channel=channel, drift=0), clock)) as port:
        began_ns, began_cpu_s = clock.now_ns, time.process_time()
        while port.complete_until_ns < began_ns + duration_s * NS_PER_S:
            clock.sleep_ns(10 * NS_PER_MS)
            lags_ns.append(clock.now_ns - port.complete_until_ns)
            numbers += [int.from_bytes(frame.message.data, "big") for frame in port.take()]
        wall_s, cpu_s = (clock.now_ns - began_ns) / NS_PER_S, time.process_time() - began_cpu_s
    breaks = sum(later != earlier + 1 for earlier, later in itertools.pairwise(numbers))
    print(f"{len(numbers):,} frames in {wall_s:.2f} s ({len(numbers) / wall_s:,.0f} a second), {breaks} gaps or swaps")
    print(f"receiver: {cpu_s / wall_s:.0%} of a core, at worst {max(lags_ns) / NS_PER_MS:.0f} ms behind")
    return breaks == 0 and len(numbers) >= int(duration_s * FRAMES_PER_S)


def main():
    ours, theirs = multiprocessing.Pipe()
    sender = multiprocessing.Process(target=serve, args=(theirs,), daemon=True)
    sender.start()
    try:
        return 0 if listen(ours.recv(), float(sys.argv[1]) if sys.argv[1:] else 10.0) else 1
    finally:
        sender.terminate()


if __name__ == "__main__":
    sys.exit(main())
