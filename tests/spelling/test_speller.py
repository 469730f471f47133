import mne
import numpy as np
import pytest
from helpers import assert_close, flash_arrays, with_data
from pyriemann.estimation import XdawnCovariances
from pyriemann.tangentspace import TangentSpace
from sklearn.dummy import DummyClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.pipeline import make_pipeline

import mne_p300 as p300

MAIN_METHODS = ["auto", "xdawn-blda", "riemann"]


def test_estimator_and_settings_of_2009(train, test):
    pipeline = make_pipeline(
        XdawnCovariances(2, estimator="oas"), TangentSpace(), LogisticRegression()
    )
    assert p300.Speller(pipeline).fit(train).predict(test).text == "H3Y"
    assert not hasattr(pipeline[-1], "coef_")
    assert (
        p300.Speller("xdawn-blda", n_patterns=1, phase="zero", tmax=1).fit(train).predict(test).text
        == "H3Y"
    )


def test_labels_of_the_test_are_unseen_and_nothing_changes(speller, test):
    before, first = test.get_data(), speller.predict(test)
    for text in (None, "ZZZ"):
        other = speller.predict(p300.annotate_flashes(test, *flash_arrays(test)[:2], text=text))
        assert_close(other.posteriors, first.posteriors, 0)
    assert_close(test.get_data(), before, 0)
    assert_close(speller.decision_function(test), first.scores, 0)
    assert first.n_flashes.tolist() == [72] * 3 and np.allclose(first.posteriors.sum(axis=1), 1)


def transient(data):
    data[:, :40] += 0.025 * np.exp(-np.arange(40) / 5)
    return data


def without_a_component(data):
    field = np.linspace(1, 0, 8) ** 4
    return data - np.outer(field, field @ data) / (field @ field)


HARMLESS = {
    "average reference": lambda data: data - data.mean(axis=0),
    "removed component": without_a_component,
    "flat channel": lambda data: data * (np.arange(8) != 1)[:, None],
    "duplicated channel": lambda data: data[[0, 0, 2, 3, 4, 5, 6, 7]],
    "transient": transient,
}
IDENTICAL = {
    "scales": lambda data: data * np.geomspace(1e-2, 1e3, 8)[:, None],
    "microvolts": lambda data: data * 1e6,
    "offsets": lambda data: data + np.linspace(-0.5, 0.5, 8)[:, None],
}


@pytest.mark.parametrize("method", MAIN_METHODS)
@pytest.mark.filterwarnings("ignore:Channel Cz is flat, and left out")
@pytest.mark.parametrize("name", HARMLESS | IDENTICAL)
def test_awkward_data_spell_as_clean_data_do(train, test, method, name):
    change = (HARMLESS | IDENTICAL)[name]
    changed = [with_data(raw, change(raw.get_data()), 1234) for raw in (train, test)]
    spelling = p300.Speller(method).fit(changed[0]).predict(changed[1])
    assert spelling.text == "H3Y"
    if name in IDENTICAL:
        assert_close(spelling.scores, p300.Speller(method).fit(train).predict(test).scores, 1e-3)


def test_test_data_of_another_form(speller, test):
    expected = speller.decision_function(test)
    assert_close(
        speller.decision_function(test.copy().reorder_channels(test.ch_names[::-1])), expected
    )
    assert np.corrcoef(speller.decision_function(test.copy().resample(250)), expected)[0, 1] > 0.99
    with pytest.warns(RuntimeWarning, match="volts and microvolts"):
        assert_close(speller.predict(with_data(test, test.get_data() * 1e6)).scores, expected)
    test[1, :] = 0.0
    with pytest.warns(RuntimeWarning, match="Cz is flat"):
        assert speller.predict(test).text == "H3Y"
    with pytest.raises(ValueError, match="Cz was used in fitting but is missing"):
        speller.predict(test.drop_channels("Cz"))


def test_flashes_at_the_edges_and_unlabelled_trials(train, test):
    samples, codes, _ = flash_arrays(train)
    train = p300.annotate_flashes(train, samples, codes, text=["B", None, "A", "I", "N"])
    train, test = (raw.crop(*flash_arrays(raw)[0][[0, -1]] / 120) for raw in (train, test))
    spelling = p300.Speller().fit(train).predict(test)
    assert spelling.text == "H3Y"
    assert np.isnan(spelling.scores).nonzero()[0].tolist() == list(range(211, 216))


def test_events_and_oddball_recordings(train, test):
    samples, _, targets = flash_arrays(train)
    events = np.column_stack([samples, 0 * samples, 1 + targets])[::-1]
    speller = p300.Speller().fit(train.set_annotations(None), events, {"Target": 2, "NonTarget": 1})
    samples, _, targets = flash_arrays(test)
    oddball = p300.annotate_flashes(test, samples, targets=targets)
    assert roc_auc_score(targets, speller.decision_function(oddball)) > 0.9
    with pytest.raises(ValueError, match="needs flash codes"):
        speller.predict(oddball)


def test_ties_and_bad_data_give_no_letter(speller, train, test):
    assert p300.Speller(DummyClassifier()).fit(train).predict(test).symbols == [None] * 3
    assert speller.predict(with_data(test, 0 * test.get_data())).symbols == [None] * 3
    samples, codes, _ = flash_arrays(test)
    assert (
        speller.predict(
            p300.annotate_flashes(
                test, samples[codes < 7], codes[codes < 7], trials=np.arange(108) // 36
            )
        ).reasons
        == ["tie"] * 3
    )
    test[:, samples[72] : samples[143]] = np.nan
    with pytest.raises(ValueError, match="NaN"):
        speller.predict(test)
    test.annotations.append(samples[72] / 120, 12.5, "BAD_cable")
    spelling = speller.predict(test)
    assert (spelling.symbols, spelling.text, spelling.reasons[1]) == (
        ["H", None, "Y"],
        "HY",
        "bad data",
    )


def test_filtering_stops_at_a_run_boundary(train, test):
    speller, loud = p300.Speller(adapt=False).fit(train), with_data(train, train.get_data() + 1.0)
    joined = mne.concatenate_raws([loud, test.copy()])
    assert_close(speller.decision_function(joined)[360:], speller.decision_function(test))


@pytest.mark.parametrize(
    "layout",
    [
        p300.Layout.from_groups({1: ["Yes"], 2: ["No"], 3: ["Help"], 4: ["<&>"]}),
        p300.Layout.checkerboard(["ABCD", "EFGH", "IJKL"]),
    ],
)
def test_other_layouts(layout):
    train, test = (
        p300.simulate_raw(layout.symbols[:4], 8, layout=layout, snr=2, channels=8, rng=seed)
        for seed in (0, 1)
    )
    spelling = p300.Speller().fit(train).predict(test)
    assert spelling.symbols == list(layout.symbols[:4]) and "<&>" not in spelling._repr_html_()


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"method": "lda"}, "method must be"),
        ({"h_freq": 70}, "half the sampling"),
        ({"tmax": 800}, "Give seconds"),
        ({"picks": ["Pzz"]}, "no channel"),
        ({"method": "blda", "adapt": True}, "Only method"),
    ],
)
def test_bad_settings(train, settings, cause):
    with pytest.raises(ValueError, match=cause):
        p300.Speller(**settings).fit(train)
