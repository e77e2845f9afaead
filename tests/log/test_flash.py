"""The emulated flash, and what the firmware keeps in it, cut at every kind of moment."""

import random
from functools import partial

import pytest

from hilbench.core.clock import NS_PER_MS, NS_PER_S, NS_PER_US, VirtualClock
from hilbench.emulators.board.flash import ERASE_NS, NorFlash
from hilbench.firmware.demo.storage.flash_queue import FlashQueue
from hilbench.firmware.demo.storage.ring import Ring
from hilbench.firmware.demo.storage.store import Store


class Part:
    def __init__(self):
        self.clock = VirtualClock()
        self.flash = flash = NorFlash(self.clock, 0)
        self.read_flash, self.program_flash, self.erase_flash = flash.read, flash.program, flash.erase

    def do(self, operation, *arguments):
        operation(*arguments, lambda: None)
        self.clock.sleep_ns(NS_PER_S)

    def boot(self):
        self.flash.cut()
        return FlashQueue(self)


@pytest.fixture
def part():
    return Part()


def test_bits_only_fall_until_their_sector_is_erased(part):
    flash = part.flash
    part.do(flash.program, 4095, b"\x0f\x3c")
    part.do(flash.program, 4095, b"\xf5\xff")
    assert flash.read(4094, 4) == b"\xff\x05\x3c\xff"
    part.do(flash.erase, 0)
    assert flash.read(4094, 4) == b"\xff\xff\x3c\xff"
    assert flash.erase_counts == {0: 1}


def test_it_takes_its_time_and_does_one_thing_at_once(part):
    ends = []
    part.flash.erase(1, lambda: ends.append(part.clock.now_ns))
    with pytest.raises(RuntimeError, match="busy"):
        part.flash.program(0, b"\0", lambda: None)
    part.clock.sleep_ns(NS_PER_S)
    assert ends == [45 * NS_PER_MS]
    with pytest.raises(ValueError, match="outside the flash"):
        part.flash.read(128 * 4096 - 1, 2)


def test_a_cut_leaves_an_erase_half_done(part):
    part.do(part.flash.program, 0, bytes(4096))
    part.flash.erase(0, partial(pytest.fail, "it must not end"))
    part.clock.sleep_ns(ERASE_NS // 4)
    part.flash.cut()
    part.clock.sleep_ns(NS_PER_S)
    assert int.from_bytes(part.flash.read(0, 4096)).bit_count() / (8 * 4096) == pytest.approx(0.25, abs=0.02)


def test_a_cut_leaves_a_key_its_old_value_or_its_new(part):
    chance, store = random.Random(1), Store(part.boot())
    store.save("other", b"kept")
    part.clock.sleep_ns(NS_PER_S)
    outcomes = set()
    for _ in range(400):
        old, new = store.load("key"), chance.randbytes(chance.randrange(1, 900))
        store.save("key", new)
        part.clock.sleep_ns(chance.randrange(chance.choice([3, 48, 100]) * NS_PER_MS))
        store = Store(part.boot())
        assert store.load("key") in (old, new)
        assert store.load("other") == b"kept"
        outcomes.add(store.load("key") == new)
    assert outcomes == {True, False}
    assert part.flash.erase_counts.keys() == {64, 65}


def test_the_store_refuses_more_than_a_sector(part):
    store = Store(part.boot())
    with pytest.raises(ValueError, match="no room"):
        store.save("key", bytes(4096))
    assert store.load("key") is None


def record(number):
    return number.to_bytes(14 if number % 5 == 0 else 8, "little")


def test_the_ring_keeps_whole_records_in_order_through_any_cut(part):
    chance, ring = random.Random(2), Ring(part.boot(), 3)
    for _ in range(300):
        written = ring.next_number
        for number in range(written, written + 60):
            ring.append(record(number))
        part.clock.sleep_ns(chance.randrange(chance.choice([200, 6000, 60_000]) * NS_PER_US))
        ring = Ring(part.boot(), 3)
        found = list(ring.records())
        assert ring.next_number >= written
        assert found == [(n, record(n)) for n in range(ring.next_number - len(found), ring.next_number)]
        assert len(found) >= min(ring.next_number, 600)
    assert part.flash.torn > 100
    assert min(part.flash.erase_counts[sector] for sector in range(3)) > 3


def test_the_ring_tells_its_true_wear(part):
    ring = Ring(part.boot(), 3)
    for number in range(3500):
        ring.append(record(number))
        part.clock.sleep_ns(NS_PER_MS)
    part.clock.sleep_ns(NS_PER_S)
    assert Ring(part.boot(), 3).erase_counts()[:4] == [part.flash.erase_counts[n] for n in range(4)] == [2, 2, 2, 0]
