import numpy as np
import pytest

from hilbench.core.analog import HeldSignal
from hilbench.core.clock import VirtualClock
from hilbench.plant.sensors import Sensor


def errors(noise_rms=0.01, seed=1, name="cells"):
    sensor = Sensor(HeldSignal(VirtualClock(), np.arange(100)), noise_rms, seed, name)
    return np.array([sensor.read() for _ in range(2000)]) - np.arange(100)


def test_noise_has_the_stated_size_and_stops_at_four_sigma():
    noise = errors()
    assert noise.mean() == pytest.approx(0, abs=1e-4)
    assert noise.std() == pytest.approx(0.01, rel=0.02)
    assert max(np.abs(errors(seed=seed)).max() for seed in range(8)) == pytest.approx(0.04)


def test_noise_is_uncorrelated_between_channels_and_between_readings():
    noise = errors()
    for lag in (1, 2, 256):
        assert abs(np.corrcoef(noise[lag:].ravel(), noise[:-lag].ravel())[0, 1]) < 0.02
    assert np.abs(np.corrcoef(noise.T) - np.eye(100)).max() < 0.12


def test_seed_and_name_pick_the_noise():
    assert np.array_equal(errors(), errors())
    assert not np.array_equal(errors(), errors(seed=2))
    assert not np.array_equal(errors(), errors(name="current"))


def test_a_reading_is_a_copy_of_the_signal_as_it_is_now():
    signal = HeldSignal(VirtualClock(), [1.0])
    sensor = Sensor(signal, 0, 1, "current")
    first = sensor.read()
    signal.set(2.0)
    assert (first, sensor.read()) == (1, 2)
