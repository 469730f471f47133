"""
From oddball files to a group result
====================================

Do targets differ from non-targets across my participants, and how well is each person measured?
This goes from a folder of oddball recordings to a table, a grand average and MNE's cluster test.
The ten people are simulated.
"""

import tempfile
from pathlib import Path

import mne
import numpy as np

import mne_p300 as p300

# %%
# First we write the files, with an amplifier's markers: ``S 2`` for a target, ``S 1`` otherwise.

folder = tempfile.TemporaryDirectory()
for person in range(10):
    raw = p300.simulate_raw(
        "ODD", 6, channels=16, sfreq=100, snr=0.8, flash_interval=0.6, person=person, rng=person
    )
    events, _ = p300.find_flashes(raw)
    markers = [f"S {label}" for label in events[:, 2] % 10]
    raw.set_annotations(mne.Annotations(events[:, 0] / raw.info["sfreq"], 0, markers))
    raw.save(Path(folder.name) / f"sub-{person:02d}_raw.fif")
files = sorted(Path(folder.name).glob("*.fif"))  # <- your files: Path("study").glob("*.vhdr")

# %%
# Each person gets responses and their standard errors. Artefacts are left out by default.

results = {}
for file in files:
    raw = p300.read_raw(file, marker_map={"S 2": "flash/target", "S 1": "flash/nontarget"})
    raw.filter(0.1, 30, method="iir")
    results[file.name[:6]] = p300.bootstrap_evoked(
        raw, tmin=-0.2, baseline=(None, 0), n_resamples=50
    )
folder.cleanup()
results["sub-00"].plot("Pz")

# %%
# Measure the difference wave, ``"p300"``, in a window that was chosen beforehand. A standard error
# far above the others marks a poor recording.

table = p300.measure_erp(results, (0.25, 0.5), picks="Pz", conditions="p300")
columns = ["mean_amplitude", "mean_amplitude_se", "area_latency", "area_latency_se"]
table[["person", "n_flashes", *columns]].round(3)

# %%
# The responses are ordinary :class:`mne.Evoked` objects. Given a list for each condition, MNE
# draws the grand averages with 95% intervals across people.

evokeds = {name: [each[name] for each in results.values()] for name in results["sub-00"]}
mne.viz.plot_compare_evokeds(
    {name: evokeds[name] for name in ("target", "nontarget")}, picks="Pz", show_sensors=False
)
difference = mne.grand_average(evokeds["p300"])
difference.plot_joint(times=[0.2, 0.34], title="Target minus non-target")

# %%
# The cluster test flips the signs of whole people, and corrects for all channels and times.

waves = np.array([evoked.data.T for evoked in evokeds["p300"]])
adjacency, _ = mne.channels.find_ch_adjacency(difference.info, "eeg")
_, clusters, p_values, _ = mne.stats.spatio_temporal_cluster_1samp_test(
    waves, adjacency=adjacency, n_permutations="all", out_type="mask"
)
significant = np.zeros(waves.shape[1:], dtype=bool)
for cluster, p_value in zip(clusters, p_values, strict=True):
    if p_value < 0.05:
        significant |= cluster
        print(f"A cluster of {cluster.any(axis=0).sum()} channels has p = {p_value:.3f}")

# %%
# A cluster shows that the conditions differ. Its edges do not show where or when they begin to.

difference.plot_image(mask=significant.T, show_names="all", mask_style="contour")
