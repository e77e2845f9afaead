"""Raw logic samples: `unit_bytes` each, low byte first, one bit a channel."""

import numpy as np

MOST_UNIT_BYTES = 8


def changed_samples(data: bytes, unit_bytes: int, mask: int) -> tuple[list[int], list[int]]:
    """The indices and masked values of the first sample and of each that differs from the one before it."""
    if unit_bytes in (1, 2, 4, 8):
        values = np.frombuffer(data, dtype=f"<u{unit_bytes}")
    else:
        padded = np.zeros((len(data) // unit_bytes, MOST_UNIT_BYTES), dtype=np.uint8)
        padded[:, :unit_bytes] = np.frombuffer(data, dtype=np.uint8).reshape(-1, unit_bytes)
        values = padded.view("<u8").ravel()
    values = values & mask
    indices = [0, *((values[1:] != values[:-1]).nonzero()[0] + 1).tolist()]
    return indices, values[indices].tolist()
