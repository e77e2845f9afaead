"""Random numbers that repeat. Each user names its own stream, so adding one leaves the others as they were."""

import hashlib

import numpy as np


def derive_seed(seed: int, *names: str | int) -> int:
    digest = hashlib.sha256(repr((seed, *names)).encode()).digest()
    return int.from_bytes(digest[:8], "little")


def random_stream(seed: int, *names: str | int) -> np.random.Generator:
    return np.random.default_rng(derive_seed(seed, *names))
