import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mne_p300.io.clock import SampleClock, sample_times

SFREQ = 250


def stamped_on_arrival(times, burst, rng):
    """Give each sample the time of its burst's last one, and a random delay."""
    bursts = np.arange(len(times)) // burst
    last = np.minimum((bursts + 1) * burst, len(times)) - 1
    return np.maximum.accumulate(times[last] + rng.exponential(0.005, bursts[-1] + 1)[bursts])


@given(
    burst=st.integers(1, 125),
    drift=st.floats(-0.005, 0.005),
    epoch=st.sampled_from([0.0, -3.0, 1.7e9]),
    gap=st.sampled_from([0.0, 0.3, 8.0, 500.0]),
)
def test_bursts_drift_and_loss_are_told_apart(burst, drift, epoch, gap):
    times = epoch + np.arange(20 * SFREQ) / SFREQ * (1 + drift)
    cut = 2500 // burst * burst
    times[cut:] += gap
    found, after_loss = sample_times(
        stamped_on_arrival(times, burst, np.random.default_rng(0)), SFREQ
    )
    assert after_loss.tolist() == ([cut] if gap else [])
    assert np.abs(found - times).max() < 0.015


@pytest.mark.parametrize("n_lost, is_loss", [(2, False), (10, False), (14, True)])
def test_exact_stamps_are_kept(n_lost, is_loss):
    times = np.delete(np.arange(5000), np.s_[3000 : 3000 + n_lost]) / SFREQ
    found, after_loss = sample_times(times, SFREQ)
    np.testing.assert_allclose(found, times, atol=1e-9)
    assert len(after_loss) == is_loss


def test_a_stall_that_catches_up_and_a_wild_stamp_are_no_loss():
    times = np.arange(8000) / SFREQ
    stamps = times.copy()
    stamps[2000:2750], stamps[5000], stamps[6000] = times[2749], 0.0, 1e6
    found, after_loss = sample_times(stamps, SFREQ)
    np.testing.assert_allclose(found, times, atol=1e-6)
    assert not len(after_loss)


@given(st.integers(1, 400))
def test_lost_samples_are_numbered_however_the_stamps_are_pulled(size):
    numbers, clock = np.r_[:1500, 2000:3000], SampleClock(SFREQ)
    found = [clock.add(numbers[at : at + size] / SFREQ) for at in range(0, len(numbers), size)]
    assert np.hstack([*found, clock.flush()]).tolist() == numbers.tolist()
    assert [clock.sample_at(moment) for moment in (-1, 4, 7, 11, 13)] == [
        -250,
        1000,
        1750,
        2750,
        None,
    ]


@pytest.mark.parametrize("count", [1, 2, 30])
def test_a_few_stamps(count):
    times = 5 + np.arange(count) / SFREQ
    np.testing.assert_allclose(sample_times(times, SFREQ)[0], times)
