"""A quick, seeded part of benchmarks/validity.py, and the nulls that it rests on."""

import mne
import numpy as np
import pytest
import regression_validity
import validity_artefacts
import validity_components
import validity_latency
import validity_measures
from helpers import assert_close
from nulls import Background
from validity import pooled

import mne_p300 as p300


@pytest.fixture(scope="module")
def background():
    # At an SOA of 80 ms ten responses overlap, and add in phase at the flash rate.
    options = {"channels": 8, "sfreq": 100, "snr": 2, "flash_interval": 0.08}
    raw = p300.simulate_raw("ABCDEF", 12, rng=0, **options)
    return Background(raw.filter(1, 20, method="iir"))


def test_a_null_has_the_noise_but_not_the_response(background):
    null = background.null(0)
    assert np.std(null.get_data()) == pytest.approx(np.std(background.raw.get_data()), rel=0.25)
    size = np.linalg.norm(background.p300)
    assert np.linalg.norm(Background(null).p300) < 0.5 * size
    added = Background(background.known(0, gains=2)).p300 - Background(null).p300
    assert_close(added[:, 12:-12], 2 * background.p300[:, 12:-12], 0.05)


def test_latency_claims_hold(background):
    rng, rows = np.random.default_rng(0), []
    with mne.use_log_level("error"):
        for spread in (0.0, 0.015, 0.03) * 2:
            rows += validity_latency.without_effects(background, spread, rng)
            rows += validity_latency.with_effects(background, rng)
    found = pooled([row for row in rows if "reliability" not in row[0]])
    totals = (found["value"] * found["n"]).groupby("measure").sum()
    shares = totals / found["n"].groupby("measure").sum()
    assert shares["false alarms"] <= 0.1 and shares["coverage"] >= 0.85  # of about 20 cases each
    assert shares["gain"] == pytest.approx(1, abs=0.1) and shares["refused"] < 0.1


def shares_of(rows):
    """Pool the claims of a family by measure."""
    with mne.use_log_level("error"):
        rows = [("all", *row[1:]) for row in rows if "reliability" not in row[0]]
    return pooled(rows)["value"]["all"]


@pytest.mark.parametrize("family", [validity_latency, validity_measures])
def test_claims_hold_on_real_eeg(data, family):
    shares = shares_of(family.rows(["guger s8", "unicorn S2"], 2))
    assert shares["false alarms"] <= 0.15 and shares["coverage"] >= 0.8
    assert shares["gain"] == pytest.approx(1, abs=0.15) and shares["refused"] < 0.2


@pytest.mark.parametrize("family", [validity_components, validity_artefacts])
def test_verdicts_hold_on_real_eeg(data, family):
    shares = shares_of(family.rows(["seven-key D", "guger s4"], 2))
    assert shares["false alarms"] <= 0.15 and shares["detected"] >= 0.6


def test_a_faint_response_that_is_shrunk_stays_within_its_band(data):
    people = [f"seven-key {name}" for name in "ABCD"]
    shares = shares_of(regression_validity.rows(people, 2, [regression_validity.faint_rows]))
    assert shares["gain"] < 0.8 and shares["coverage"] >= 0.9
