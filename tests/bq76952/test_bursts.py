"""A burst, however the chain chooses to answer it, is the same as its frames sent one by one."""

import random
from functools import partial

import pytest

from hilbench.core.analog import HeldSignal
from hilbench.core.clock import VirtualClock
from hilbench.core.errors import UsageError
from hilbench.core.spi import Burst
from hilbench.emulators.bq76952 import Chain
from hilbench.emulators.bq76952.bursts import PlainReads
from tests.bq76952.hosts import MS, US, S, crc
from tests.bq76952.test_measurements import Ramp

SUBCOMMANDS = (0x0001, 0x0012, 0x0022, 0x0075, 0x0081, 0x0090, 0x0092, 0x0092, 0x0099, 0x009A, 0x000F, 0x000E, 0x9275)


def burst_of(frames, period_ns):
    mosi = b"".join(bytes([header, data, crc([header, data])]) for _, header, data in frames)
    return Burst(bytes(chip for chip, _, _ in frames), mosi, period_ns)


class World:
    def __init__(self, cells_per_chip, seed, otp, make_cells=None):
        self.clock = VirtualClock()
        self.cells = (make_cells or partial(HeldSignal, values=[3.328] * sum(cells_per_chip)))(self.clock)
        self.chain = Chain(self.clock, self.cells, cells_per_chip, seed, 0.003, otp=otp)
        self.edges = []
        for number, chip in enumerate(self.chain.chips):
            for line in (chip.alert, chip.dchg, chip.ddsg):
                line.on_change(lambda level, number=number: self.edges.append((self.clock.now_ns, number, level)))

    def in_one_go(self, burst, frames):
        replies = []
        self.pending = self.chain.start_burst(burst, replies.append)
        self.clock.sleep_ns(frames * burst.frame_period_ns)
        if frames < len(burst.selects):
            self.clock.sleep_ns(1)
            self.pending.cancel()
        return replies

    def one_by_one(self, burst, frames):
        miso = b""
        for frame in range(frames):
            self.clock.sleep_ns(burst.frame_period_ns)
            miso += self.chain.exchange(burst.selects[frame], burst.mosi[3 * frame : 3 * frame + 3])
        if frames < len(burst.selects):
            self.clock.sleep_ns(1)
            return []
        return [miso]


def random_reads(dice, chips):
    wanted = dice.choice([range(0x14, 0x34), range(0x14, 0x34), [*range(0x02, 0x34), 0x62, 0x63, 0x7F], range(128)])
    addresses = dice.choices(wanted, k=dice.randint(12, 40))
    some = dice.sample(range(chips), dice.randint(1, chips))
    frames = [(chip, address, 0xFF) for address in addresses for chip in some]
    period_ns = dice.choice([63 * US // len(some), 63 * US, 401 * US, 1003 * US]) + 7
    if dice.random() < 0.3:
        dice.shuffle(frames)
    return burst_of(frames, period_ns)


def random_writes(dice, chips):
    code, chip = dice.choice(SUBCOMMANDS), dice.randrange(chips)
    frames = [(chip, 0xBE, code & 0xFF), (chip, 0xBF, code >> 8), (chip, 0xE3, 0xFF)]
    return burst_of(frames * dice.randint(1, 2), 70 * US + 3)


def random_mishap(dice, cells_per_chip):
    cell, chip = dice.randrange(sum(cells_per_chip)), dice.randrange(len(cells_per_chip))
    volts, connected = dice.choice([2.0, 3.0, 3.328, 3.6, 4.5]), dice.random() < 0.7
    steps = [lambda world: world.cells.set(volts, cell)] * 6
    others = [
        lambda world: world.chain.chips[chip].set_connected(connected),
        lambda world: world.chain.chips[chip].reset(),
        lambda world: world.edges.append(world.chain.exchange(chip, b"\x14\xff\xf0")),
    ]
    return dice.choice(steps + others)


def random_settings(dice):
    return {
        "power_config": dice.choice([0x28C2, 0x28C2, 0x2882, 0x2982]),
        "enabled_protections_a": dice.choice([0x08, 0x0C]),
        "enabled_protections_c": dice.choice([0, 0x02]),
        "default_alarm_mask": dice.choice([0x4000, 0xF882]),
        **dict.fromkeys(["cov_delay", "cuv_delay", "hwd_delay", "recovery_time"], 1),
        **dict.fromkeys(["alert_pin_config", "dchg_pin_config", "ddsg_pin_config"], 0x2A),
        "mfg_status_init": 0x10,
    }


def compare(seed):
    dice = random.Random(seed)
    cells_per_chip = [dice.choice([3, 11, 16, 16]) for _ in range(dice.randint(1, 5))]
    settings = random_settings(dice)
    fast, slow = worlds = [World(cells_per_chip, seed, settings) for _ in range(2)]
    burst, vectorised = random_reads(dice, len(cells_per_chip)), 0
    for turn in range(60):
        if dice.random() < 0.3:
            burst = random_reads(dice, len(cells_per_chip))
        sent = random_writes(dice, len(cells_per_chip)) if dice.random() < 0.1 else burst
        frames = dice.randrange(len(sent.selects)) if dice.random() < 0.05 else len(sent.selects)
        pause_ns = dice.choice([0, 11 * US, 5 * MS, 10 * MS, 10 * MS, 100 * MS, dice.randrange(3 * S)])
        span_ns = pause_ns + len(sent.selects) * sent.frame_period_ns
        for _ in range(dice.choice([0, 0, 0, 1, 3])):
            mishap, delay_ns = random_mishap(dice, cells_per_chip), dice.randrange(span_ns)
            for world in worlds:
                world.clock.call_after(delay_ns, partial(mishap, world))
        for world in worlds:
            world.clock.sleep_ns(pause_ns)
        assert fast.in_one_go(sent, frames) == slow.one_by_one(sent, frames), f"burst {turn}"
        vectorised += isinstance(fast.pending, PlainReads)
    assert fast.edges == slow.edges
    return vectorised


@pytest.mark.parametrize("seed", range(40))
def test_bursts_equal_single_frames_whatever_happens_during_them(seed):
    assert compare(seed) >= 15, "too few of the bursts took the path that is under test"


def test_they_are_equal_when_the_loop_restarts_during_a_long_burst():
    def play(send, world):
        send(world, burst_of([(0, 0xBE, 0x90), (0, 0xBF, 0x00)], 70 * US), 2)
        world.clock.sleep_ns(S)
        world.cells.set(3.0)
        send(world, burst_of([(0, 0xBE, 0x92), (0, 0xBF, 0x00)], 70 * US), 2)
        return send(world, burst_of([(0, 0x14, 0xFF)] * 200, MS + 7), 200)

    assert play(World.in_one_go, World([16], 1, {})) == play(World.one_by_one, World([16], 1, {}))


def test_they_are_equal_when_a_stray_frame_comes_after_a_chips_last():
    def play(send, world):
        burst = burst_of([(chip, 0x12, 0xFF) for _ in range(8) for chip in (0, 1)], 200 * US)
        world.clock.sleep_ns(100 * MS)
        world.clock.call_after(3100 * US, lambda: world.chain.exchange(0, b"\x14\xff\xf0"))
        return send(world, burst, 16) + send(world, burst, 16)

    assert play(World.in_one_go, World([3, 3], 1, {})) == play(World.one_by_one, World([3, 3], 1, {}))


def test_they_are_equal_on_drifting_cells_too():
    def make_cells(clock):
        return Ramp(clock, [3.2] * 32, [0.05] * 32)

    fast, slow = (World([16, 16], 1, {"power_config": 0x28C2}, make_cells) for _ in range(2))
    burst = burst_of([(chip, address, 0xFF) for address in range(0x14, 0x34) for chip in (0, 1)], 150 * US)
    for _ in range(200):
        assert fast.in_one_go(burst, 64) == slow.one_by_one(burst, 64)
        for world in (fast, slow):
            world.clock.sleep_ns(10 * MS)


def test_a_frame_with_a_bad_crc_is_noticed_in_a_long_burst():
    world = World([16], 1, {})
    good = burst_of([(0, 0x12, 0xFF)] * 20, 70 * US)
    miso = world.chain.transfer(Burst(good.selects, good.mosi[:14] + b"\0" + good.mosi[15:], 70 * US))
    assert miso[12:21].hex(" ") == f"12 8c {crc([0x12, 0x8C]):02x} ff ff aa 12 8c {crc([0x12, 0x8C]):02x}"


def test_a_select_with_no_chip_reads_high():
    assert World([16], 1, {}).chain.transfer(burst_of([(5, 0x14, 0xFF)] * 20, 70 * US)) == b"\xff" * 60


@pytest.mark.parametrize("burst", [Burst(b"", b"", 1), Burst(b"\0\0", b"abc", 1), Burst(b"\0", b"abc", 0)])
def test_a_malformed_burst_is_refused(burst):
    with pytest.raises(UsageError, match="frames of equal length"):
        World([16], 1, {}).chain.transfer(burst)


def test_the_chips_must_take_every_cell():
    clock = VirtualClock()
    with pytest.raises(UsageError, match="take 32 cells and there are 33"):
        Chain(clock, HeldSignal(clock, [3.3] * 33), [16, 16], 1, 0.0)
