import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from helpers import assert_close, flash_arrays

import mne_p300 as p300
from mne_p300 import viz


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def figures(recordings, speller):
    """For each figure: its number of panels, its function and its arguments."""
    train = recordings[0]
    raw = train.copy().filter(1, 20, method="iir")
    xdawn, jitter, epochs = p300.Xdawn(2).fit(raw), p300.estimate_jitter(raw), p300.make_epochs(raw)
    calibration = p300.AdaptiveCalibration(
        rule="accuracy", accuracy=1, n_repetitions=1, min_symbols=2
    ).partial_fit(p300.simulate_raw("BRAIN", 6, channels=8, snr=0.8, rng=0))
    return {
        "components": (6, xdawn.plot),
        "ssnr": (2, xdawn.plot_ssnr),
        "model": (1, xdawn.plot_model, raw),
        "correlations": (1, jitter.plot),
        "iterations": (1, jitter.plot_iterations),
        "traces": (2, jitter.plot_traces, 0.35),
        "by interval": (2, jitter.plot_by_interval),
        "ica": (6, p300.extract_p300(raw, n_components=2, return_component=True)[1].plot),
        "ersp": (2, viz.plot_ersp_itc, *p300.compute_ersp_itc(epochs, [4, 8]), "Pz"),
        "contrast": (2, p300.contrast_ersp_itc(epochs, [4, 8], picks="Pz", n_permutations=30).plot),
        "posterior": (1, speller.predict(recordings[1]).plot),
        "calibration": (1, calibration.plot),
        "stopping": (1, viz.plot_stopping_points, [calibration], "smoothing"),
        "agreement": (1, viz.plot_angle_agreement, [calibration]),
        "overlap": (3, viz.plot_overlap, raw),
        "responses": (1, viz.plot_responses, xdawn.evokeds_),
        "principal": (1, viz.plot_principal_values, jitter.evoked),
        "spectra": (1, viz.plot_spectra, raw, p300.remove_steady_state(raw)),
        "intervals": (1, viz.plot_target_intervals, raw),
        "reliability": (1, viz.plot_reliability, [0.5, 0.5, 1], [True, False, True]),
    }


def test_every_figure_draws_on_given_axes_with_labels(figures):
    for name, (n_panels, plot, *arguments) in figures.items():
        figure, axes = plt.subplots(1, n_panels, squeeze=False)
        assert plot(*arguments, axes=axes[0], show=False) is figure, name
        figure.canvas.draw()
        assert all(axis.has_data() for axis in axes[0]), name
        assert all(
            axis.get_xlabel() and axis.get_ylabel()
            for axis in axes[0]
            if axis.axison and not axis.images
        ), name
        plt.close(figure)


def test_maps_fall_back_to_bars_and_names_stay_text(train):
    train.set_montage(None).rename_channels({"Fz": r"$\bad{$"})
    xdawn = p300.Xdawn().fit(train)
    figure = xdawn.plot_ssnr()
    figure.canvas.draw()
    assert_close(figure.axes[1].patches[0].get_data().values[::2], xdawn.sensor_ssnr_)
    viz.plot_layout(p300.Layout.from_rows([[r"$\bad{$", "<"]]), 1).canvas.draw()


def test_the_band_runs_from_5_to_95_per_cent():
    results = pd.DataFrame(
        {"n_repetitions": np.repeat([1, 2], 101), "accuracy": np.tile(np.linspace(0, 1, 101), 2)}
    )
    (axis,) = viz.plot_evaluation(results).axes
    assert_close(axis.lines[0].get_ydata(), [50, 50])
    assert_close(np.unique(axis.collections[0].get_paths()[0].vertices[:, 1]), [5, 95])


def report_text(raw, folder, **options):
    viz.make_report(raw, **options).save(folder / "r.html", open_browser=False)
    return (folder / "r.html").read_text(encoding="utf-8")


def test_report_answers_first_and_keeps_text_as_text(train, tmp_path):
    train[0, :], train[1, 500:520] = 0.0, np.nan
    train.rename_channels({"Fz": "<b>F&z"})
    before = train.get_data()
    text = report_text(train, tmp_path, title="<i>me</i>")
    assert (
        "Left out: &lt;b&gt;F&amp;z is flat." in text
        and "<b>F&z" not in text
        and "<i>me" not in text
    )
    assert text.index("Yes, a") < text.index("every 175 ms") < text.index("<figure")
    np.testing.assert_array_equal(train.get_data(), before)


def test_report_without_a_p300_codes_or_flashes(train, tmp_path_factory):
    samples, _, targets = flash_arrays(train)
    cases = {
        "None can be shown": p300.simulate_raw("ABC", snr=0, channels=8, sfreq=120, rng=0),
        "would imply": p300.annotate_flashes(train, samples, targets=targets),
        "marks no flashes": train.set_annotations(None),
    }
    for sentence, raw in cases.items():
        assert sentence in report_text(raw, tmp_path_factory.mktemp("report"))
