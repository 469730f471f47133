"""The report: plain sentences first, then the figures."""

import html
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import mne

from ..assessment.curves import Curve
from ..assessment.diagnosis import Diagnosis
from .canvas import BLUE, panels
from .paradigm import plot_target_intervals
from .responses import plot_channel_sizes, plot_responses


@mne.verbose
def make_report(
    raw: mne.io.BaseRaw, *, title: str = "P300 speller report", verbose: Any = None
) -> mne.Report:
    """Answer an experimenter's questions about a recording.

    Is there a P300, which channels are bad, is the timing sound, how accurate will spelling
    be, how many repetitions does it need, was the calibration long enough, and how fast could
    the person type?

    Parameters
    ----------
    raw : mne.io.Raw
        An unfiltered recording. Without labels or codes, fewer questions have an answer.
    title : str
        The report's title.
    verbose : bool | str | int | None
        MNE's log level for this call.

    Returns
    -------
    report : mne.Report
        Write it with ``report.save("report.html")``.
    """
    diagnosis = Diagnosis(raw)
    report = mne.Report(title=html.escape(title), image_format="png", verbose=False)
    answers = "".join(
        f"<h5>{html.escape(question)}</h5><p>{html.escape(answer)}</p>"
        for question, answer in diagnosis.answers.items()
    )
    report.add_html(answers, "Answers", tags="answers")
    with mne.use_log_level("error"), tempfile.TemporaryDirectory() as folder:
        for heading, figure in _figures(diagnosis):
            # Report.add_figure shears a figure whose width is no whole number of pixels.
            figure.savefig(image := Path(folder) / "figure.png", dpi=100)
            report.add_image(image, heading, tags="figures")
            plt.close(figure)
    return report


def _figures(found: Diagnosis) -> Iterator[tuple[str, Any]]:
    yield "Size of each channel", plot_channel_sizes(found.channel_sizes, found.info)
    if found.xdawn is not None:
        names: list[str | None] = list(dict.fromkeys(peak.channel for peak in found.peaks))
        names = names or [None]
        axes = panels(None, 1, len(names))
        for axis, name in zip(axes, names, strict=True):
            plot_responses(found.evokeds, name, axes=axis, show=False)
        yield "Responses", axes[0].figure
        yield "xDAWN components", found.xdawn.plot(show=False)
        yield "Share of the target response", found.xdawn.plot_ssnr(show=False)
        yield "Time between targets", plot_target_intervals(found.raw, show=False)
    if found.jitter is not None:
        yield "Latency of each target", found.jitter.plot(show=False)
    if found.accuracy is not None and found.speed is not None:
        yield "Accuracy", _plot_curve(found.accuracy, "Repetitions", "Symbols right (%)", 100)
        yield "Speed", _plot_curve(found.speed, "Repetitions", "Information (bits/min)")
    if found.learning is not None:
        labels = "Calibration symbols", "Area under the ROC curve"
        yield "Length of the calibration", _plot_curve(found.learning, *labels)


def _plot_curve(curve: Curve, xlabel: str, ylabel: str, factor: float = 1) -> Any:
    (axis,) = panels(None)
    axis.plot(curve.x, factor * curve.mean, color=BLUE, marker="o", label="Mean of the symbols")
    band = factor * curve.low, factor * curve.high
    axis.fill_between(curve.x, *band, color=BLUE, alpha=0.15, linewidth=0, label="95% interval")
    axis.set(xlabel=xlabel, ylabel=ylabel)
    if factor == 100:
        axis.set_ylim(0, 102)
    axis.locator_params(axis="x", integer=True)
    axis.legend()
    return axis.figure
