"""The report: plain sentences first, then the figures."""

import html
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import mne

from ..assessment.diagnosis import Diagnosis
from .evaluation import plot_evaluation
from .paradigm import plot_target_intervals
from .responses import plot_channel_sizes, plot_responses


@mne.verbose
def make_report(
    raw: mne.io.BaseRaw, *, title: str = "P300 speller report", verbose: Any = None
) -> mne.Report:
    """Answer an experimenter's questions about a recording.

    Is there a P300, which channels are bad, is the timing sound, how accurate will spelling
    be, how many repetitions does it need, and was the calibration long enough?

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
        yield "Responses", plot_responses(found.xdawn.evokeds_, found.best_channel, show=False)
        yield "xDAWN components", found.xdawn.plot(show=False)
        yield "Share of the target response", found.xdawn.plot_ssnr(show=False)
        yield "Time between targets", plot_target_intervals(found.raw, show=False)
    if found.jitter is not None:
        yield "Latency of each target", found.jitter.plot(show=False)
    if found.by_repetitions is not None:
        yield "Accuracy", plot_evaluation(found.by_repetitions, show=False)
        yield "Speed", plot_evaluation(found.by_repetitions, "bits_per_minute", show=False)
    if found.by_calibration is not None:
        yield "Length of the calibration", plot_evaluation(found.by_calibration, "auc", show=False)
