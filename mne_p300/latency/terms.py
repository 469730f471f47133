"""What a latency may depend on (run, condition, covariates), and the intervals of its effects."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import combinations
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import stats

from ..overlap.conditions import subconditions
from ..paradigm.flashes import TARGET
from .alignment import Alignment
from .iteration import LatencyFit

if TYPE_CHECKING:
    import pandas as pd

_RESULTS = ("condition", "latency", "amplitude", "reliability", "blind_latency", "shift")
_POOLING = 10  # targets' worth of the mean information that each cell borrows; a round figure


def target_conditions(onsets: np.ndarray, named: Mapping[str, np.ndarray]) -> np.ndarray:
    """Name each target as ``"target/late"``, with the tags of every name that it goes by."""
    tags: list[dict[str, None]] = [{} for _ in onsets]
    for name, own in subconditions(named, TARGET).items():
        for index in np.flatnonzero(np.isin(onsets, own)):
            tags[index] |= dict.fromkeys(name.split("/"))
    return np.array(["/".join(own) or "target" for own in tags])


def target_covariates(
    covariates: Any, samples: np.ndarray, events: Any, flash_samples: np.ndarray
) -> dict[str, np.ndarray]:
    """Give each covariate at the targets, from values for each target, event or flash."""
    if covariates is None:
        return {}
    if not hasattr(covariates, "keys") or np.ndim(covariates) == 1:
        raise TypeError("covariates must be a dict or a DataFrame, as {'rt': reaction_times}.")
    given = flash_samples if events is None else np.asarray(events)[:, 0]
    row_of = dict(zip(given.tolist(), range(len(given)), strict=True))
    rows = np.array([row_of[sample] for sample in samples.tolist()])
    found = {}
    for name in covariates:
        if name in _RESULTS:
            raise ValueError(
                f"{name!r} is a column of the result. Give the covariate another name."
            )
        try:
            values = np.array(covariates[name], dtype=float)
        except (TypeError, ValueError):
            raise ValueError(
                f"The covariate {name!r} must hold numbers. Give categories as tags in event_id, "
                "as 'target/easy'."
            ) from None
        if values.shape not in (given.shape, samples.shape):
            raise ValueError(
                f"The covariate {name!r} needs a value for each of the {len(samples)} targets, or "
                f"of the {len(given)} events; it has shape {values.shape}."
            )
        # Values for the targets alone are in the order in which the events were given.
        values = values[rows if len(values) == len(given) else rows.argsort().argsort()]
        if np.isinf(values).any() or len(np.unique(values[~np.isnan(values)])) < 2:
            raise ValueError(f"The covariate {name!r} must vary and be finite; NaN is missing.")
        found[str(name)] = values
    return found


def _indicators(levels: np.ndarray) -> np.ndarray:
    return (levels[:, None] == np.unique(levels)) * 1.0


@dataclass(frozen=True)
class Terms:
    """Each target's run (or session), condition and covariates."""

    runs: np.ndarray
    conditions: np.ndarray
    covariates: Mapping[str, np.ndarray] = field(default_factory=dict)

    @property
    def design(self) -> np.ndarray:
        """Columns for the conditions, the standardised covariates and the runs, in that order."""
        # A missing value takes the mean, and so says nothing of the slope.
        slopes = [
            np.nan_to_num((v - np.nanmean(v)) / np.nanstd(v)) for v in self.covariates.values()
        ]
        return np.column_stack([_indicators(self.conditions), *slopes, _indicators(self.runs)])

    @property
    def confounded(self) -> list[str]:
        """The effects that cannot be told from the other terms."""
        design = self.design
        estimable = np.linalg.pinv(design) @ design
        contrasts = self.contrasts().items()
        return [name for name, row in contrasts if not np.allclose(row @ estimable, row, atol=1e-6)]

    def contrasts(self) -> dict[str, np.ndarray]:
        """Give the weights on the design's columns of each difference and each slope."""
        names = np.unique(self.conditions).tolist()
        units = np.eye(self.design.shape[1])
        found = {
            f"{names[second]} - {names[first]}": units[second] - units[first]
            for first, second in combinations(range(len(names)), 2)
        }
        for index, (name, values) in enumerate(self.covariates.items(), len(names)):
            found[name] = units[index] / np.nanstd(values)
        return found


class _Result(NamedTuple):
    estimate: float
    low: float
    high: float
    p_value: float


class _Inference:
    """Estimates, 95% intervals and p-values of contrasts, from the scores of one alignment.

    The variance is a sandwich estimate, plus a random effect of the symbol, whose targets may
    share a latency.
    """

    def __init__(self, terms: Terms, alignment: Alignment, symbols: np.ndarray) -> None:
        seen = alignment.segments.seen
        design = terms.design * seen[:, None]
        scores, observed = alignment.derivatives()

        # Conditions and runs may differ in amplitude, and so in information.
        cells = _indicators(np.char.add(terms.conditions, terms.runs.astype(str))) * seen[:, None]
        mean = max(observed[seen].mean(), 1e-9)
        pooled = (observed @ cells + _POOLING * mean) / (cells.sum(axis=0) + _POOLING)
        information = cells @ np.maximum(pooled, mean / 10)

        # A slight ridge on the runs gives the other terms whatever the two share.
        n_runs = len(np.unique(terms.runs))
        gram = design.T * information @ design
        ridge = 1e-6 * np.diag(gram) * (np.arange(len(gram))[::-1] < n_runs)
        self._influences = np.linalg.pinv(gram + np.diag(ridge), 1e-12) @ design.T
        # One Newton step finishes what the search, a term at a time, has left.
        self._coefficients = self._influences @ (information * alignment.expected + scores)
        self._n_free = max(1, seen.sum() - np.linalg.matrix_rank(design))
        dispersion = np.sum(scores**2) / information.sum() * seen.sum() / self._n_free
        self._variances = dispersion * information

        # The variance between symbols, by moments. A symbol draws the fit toward itself, so
        # its summed score keeps only a share of its variance.
        members = symbols == np.unique(symbols[seen])[:, None]
        self._by_symbol = members * information
        totals = self._by_symbol.sum(axis=1)
        own = np.vecdot(self._by_symbol @ design, self._by_symbol @ self._influences.T)
        kept = np.maximum(1 - own / totals, 0)
        excess = np.sum((members @ scores) ** 2) - dispersion * kept @ totals
        self._n_free_symbols = kept.sum()
        between = max(excess, 0) / (kept @ totals**2) if self._n_free_symbols >= 1 else 0.0
        self._between_symbols = between
        self._symbol_variances = between + dispersion / totals

    def test(self, contrast: np.ndarray) -> _Result:
        estimate = float(contrast @ self._coefficients)
        weights = contrast @ self._influences
        loads = (self._by_symbol @ weights) ** 2
        variance = max(weights**2 @ self._variances + self._between_symbols * loads.sum(), 1e-30)
        # Satterthwaite's degrees of freedom: what rests on whole symbols is known from few.
        share = loads @ self._symbol_variances / variance if self._n_free_symbols >= 1 else 0.0
        n_free = 1 / (share**2 / max(self._n_free_symbols, 1) + (1 - share) ** 2 / self._n_free)
        margin = stats.t.ppf(0.975, n_free) * np.sqrt(variance)
        p_value = 2 * stats.t.sf(abs(estimate) / np.sqrt(variance), n_free)
        return _Result(estimate, estimate - margin, estimate + margin, p_value)


class Effects:
    """The contrasts of a latency fit, as tables.

    Templates that were aligned by a term have taken up its chance effect, and confirm it. Those
    that were not are blurred by a true effect, and understate it. So the estimate is that of
    the first kind, and the interval and p-value must hold for both.
    """

    def __init__(self, terms: Terms, fit: LatencyFit, symbols: np.ndarray) -> None:
        self._terms = terms
        self._design = terms.design * fit.segments.seen[:, None]
        self._n_runs = len(np.unique(terms.runs))
        self._is_detected = fit.timeability.is_detected
        self._blind = _Inference(terms, fit.blind, symbols)
        self._final = _Inference(terms, fit.alignment, symbols)

    def _test(self, contrast: np.ndarray) -> _Result:
        if not contrast.any():  # a run against itself
            return _Result(0.0, 0.0, 0.0, 1.0)
        final = self._final.test(contrast)
        if not self._is_detected:
            return _Result(final.estimate, np.nan, np.nan, np.nan)
        blind = self._blind.test(contrast)
        low = min(blind.low, final.low)
        high = max(blind.high, final.high)
        agree = blind.estimate * final.estimate > 0
        p_value = max(blind.p_value, final.p_value) if agree else 1.0
        return _Result(final.estimate, low, high, p_value)

    def _table(self, contrasts: Mapping[Any, np.ndarray], first_column: str) -> "pd.DataFrame":
        import pandas as pd

        is_empty = ~self._design.any(axis=0)
        rows = [
            (np.nan,) * 4 if contrast[is_empty].any() else self._test(contrast)
            for contrast in contrasts.values()
        ]
        columns = [first_column, "low", "high", "p_value"]
        return pd.DataFrame(rows, list(contrasts), columns, dtype=float)

    def effects(self) -> "pd.DataFrame":
        """Tabulate the differences of conditions and the covariates' slopes."""
        return self._table(self._terms.contrasts(), "estimate").rename_axis("effect")

    def offsets(self, reference: int | None = None) -> "pd.DataFrame":
        """Tabulate each run's offset from that of ``reference``, or from the targets' mean."""
        runs = np.unique(self._terms.runs).tolist()
        units = np.eye(self._design.shape[1])[-self._n_runs :]
        counts = self._design[:, -self._n_runs :].sum(axis=0)
        origin = (
            counts @ units / counts.sum() if reference is None else units[runs.index(reference)]
        )
        table = self._table(dict(zip(runs, units - origin, strict=True)), "offset")
        return table.assign(n_targets=counts.astype(int)).rename_axis("run")
