from hilbench.core.clock import VirtualClock
from hilbench.core.spi import Burst, run_blocking


def test_program_gets_each_reply_and_its_pauses():
    clock, sent = VirtualClock(), []

    class Mirror:
        def transfer(self, burst):
            sent.append((clock.now_ns, burst.frame_bytes))
            return burst.mosi[::-1]

    def program():
        first = yield Burst(b"\0\1", b"abcdef", 50_000)
        pause = yield 700
        return first, pause, (yield Burst(b"\0", b"xy", 50_000))

    assert run_blocking(program(), Mirror(), clock) == (b"fedcba", b"", b"yx")
    assert sent == [(0, 3), (700, 2)]
