"""The rows of validity.py for single-trial latencies."""

import numpy as np
from nulls import cases
from scipy import stats

import mne_p300 as p300
from mne_p300.paradigm.flashes import TARGET, read_flashes
from mne_p300.paradigm.trials import symbol_groups

SPREADS = (0.0, 0.015, 0.03, 0.05)  # seconds
DELAY = 0.031  # of the late condition
LONG_DELAY = 0.1
SLOPE = 0.02  # seconds for each standard deviation of the covariate
AMPLITUDE_SD = 0.3


def interval_rows(claim, estimate, low, high, truth):
    """Judge an estimate with an interval, which is NaN where it is refused."""
    yield claim, "refused", np.isnan(low)
    if not np.isnan(low):
        yield claim, "coverage", low <= truth <= high
        if truth:
            yield claim, "gain", estimate / truth


def alarm(p_value):
    return np.nan if np.isnan(p_value) else p_value <= 0.05


def without_effects(background, spread, rng):
    """Latencies that vary, but follow neither a covariate nor conditions of unequal size."""
    n_targets = len(background.targets)
    truth = rng.normal(0, spread, n_targets)
    tagged = rng.random(n_targets) < 0.5
    sizes = rng.normal(np.where(tagged, 1.2, 0.8), AMPLITUDE_SD)
    raw = background.known(rng, truth, sizes)
    covariates = {"x": rng.standard_normal(n_targets)}
    jitter = p300.estimate_jitter(raw, *background.events(tagged=tagged), covariates=covariates)
    difference, slope = jitter.effects["p_value"]
    yield "Latency: difference of conditions", "false alarms", alarm(difference)
    yield "Latency: slope on a covariate", "false alarms", alarm(slope)
    blind = jitter.blind_latencies
    test = stats.ttest_ind(blind[tagged], blind[~tagged], nan_policy="omit")
    yield "Latency: t-test of blind_latencies", "false alarms", alarm(test.pvalue)
    if len(jitter.offsets) > 1:
        for p_value in jitter.offsets["p_value"][1:]:
            yield "Latency: offset of a run", "false alarms", alarm(p_value)

    claim = f"Latency: spread of {1e3 * spread:.0f} ms"
    low, high = jitter.spread_interval if jitter.supported else (np.nan, np.nan)
    yield from interval_rows(claim, jitter.spread, low, high, spread)
    if jitter.supported:
        if not spread:
            yield claim, "false alarms", low > 0
        is_near = np.abs(jitter.latencies - truth + truth.mean()) <= 0.025
        for is_correct in is_near[jitter.reliability >= 0.95]:
            yield "Latency: reliability of 0.95 or more", "coverage", is_correct


def with_effects(background, rng):
    """Half of the targets are late, and all follow a covariate."""
    n_targets = len(background.targets)
    late = rng.random(n_targets) < 0.5
    covariate = rng.standard_normal(n_targets)
    truth = DELAY * late + SLOPE * covariate + rng.normal(0, 0.015, n_targets)
    raw = background.known(rng, truth - truth.mean(), rng.normal(1, AMPLITUDE_SD, n_targets))
    jitter = p300.estimate_jitter(raw, *background.events(late=late), covariates={"x": covariate})
    claims = {"Latency: difference of conditions": DELAY, "Latency: slope on a covariate": SLOPE}
    for (claim, size), row in zip(claims.items(), jitter.effects.itertuples(), strict=True):
        yield from interval_rows(claim, row.estimate, row.low, row.high, size)
        yield claim, "detected", row.p_value <= 0.05


def far_apart(background, rng):
    """Half of the targets are larger, and so late that the mean response has two peaks."""
    late = rng.random(len(background.targets)) < 0.5
    truth = LONG_DELAY * (late - 0.5) + rng.normal(0, 0.015, len(late))
    raw = background.known(rng, truth, rng.normal(np.where(late, 1.2, 0.8), AMPLITUDE_SD))
    (row,) = p300.estimate_jitter(raw, *background.events(late=late)).effects.itertuples()
    claim = "Latency: difference of 100 ms"
    yield from interval_rows(claim, row.estimate, row.low, row.high, LONG_DELAY)
    yield claim, "detected", row.p_value <= 0.05


def refractory(background, rng):
    """Make the response smaller, but no later, after a close target that overlaps it."""
    intervals = p300.event_table(background.raw).query("target == 1")["target_interval"].to_numpy()
    sizes = 1 - 0.7 * np.exp(-intervals / 0.5)
    truth = rng.normal(0, 0.015, len(sizes))
    raw = background.known(rng, truth, rng.normal(sizes / sizes.mean(), AMPLITUDE_SD))
    p_value = p300.estimate_jitter(raw, covariates={"tti": intervals}).effects["p_value"].item()
    yield "Latency: slope on the TTI", "false alarms", alarm(p_value)


def late_run(background, runs, rng):
    """One run's responses are late."""
    chosen = rng.choice(np.unique(runs)[1:])
    truth = DELAY * (runs == chosen) + rng.normal(0, 0.015, len(runs))
    offsets = p300.estimate_offsets(background.known(rng, truth), reference=int(runs[0]))
    row = offsets.loc[chosen]
    yield from interval_rows("Latency: offset of a run", row.offset, row.low, row.high, DELAY)
    yield "Latency: offset of a run", "detected", row.low > 0


def rows(people, n_seeds):
    for background, seed, rng in cases(people, n_seeds):
        flashes = read_flashes(background.raw)
        is_target = flashes.labels == TARGET
        yield from without_effects(background, SPREADS[seed % len(SPREADS)], rng)
        if seed % 2:
            yield from with_effects(background, rng)
            yield from refractory(background, rng)
            if np.ptp(flashes.runs[is_target]):
                yield from late_run(background, flashes.runs[is_target], rng)
            continue
        yield from far_apart(background, rng)
        claim = "Latency: supported"
        yield claim, "false alarms", p300.estimate_jitter(background.null(rng)).supported

        # The recording as it is, whose latencies may vary from symbol to symbol.
        symbols = symbol_groups(flashes)[is_target]
        present = np.unique(symbols)
        tagged = np.isin(symbols, rng.permutation(present)[: len(present) // 2])
        jitter = p300.estimate_jitter(background.raw, *background.events(tagged=tagged))
        if not seed:
            yield claim, "detected", jitter.supported
        # Where the symbols are whole runs, a warning says that the two cannot be told apart.
        if len(present) > len(jitter.offsets):
            p_value = jitter.effects["p_value"].iloc[0]
            yield "Latency: random symbols as a condition", "false alarms", alarm(p_value)
