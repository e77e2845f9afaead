import hashlib

from hilbench.core.seeds import derive_seed, random_stream


def test_seed_is_the_same_in_every_process_and_version():
    assert derive_seed(7, "cells", 3) == int.from_bytes(hashlib.sha256(b"(7, 'cells', 3)").digest()[:8], "little")


def test_each_name_has_a_stream_of_its_own_that_repeats():
    names = [(0,), (1,), (0, "a"), (0, "ab"), (0, "a", "b"), (0, 1), (0, "1")]
    draws = [random_stream(*name).random() for name in names]
    assert len(set(draws)) == len(names)
    assert draws == [random_stream(*name).random() for name in names]
