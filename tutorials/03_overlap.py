"""
Why overlap biases the average
==============================

Why does my average ripple, when the brain's response does not? Because every epoch also holds
the responses to the flashes around it. The recording is simulated, with little noise.
"""

import mne_p300 as p300

raw = p300.simulate_raw("OVERLAP", snr=10, rng=0)  # <- your file: p300.read_raw("copy.dat")
raw.filter(0.1, 30, method="iir")

# %%
# A response lasts for several flashes, and many targets fall within the previous one's.

p300.viz.plot_target_intervals(raw)

# %%
# Least squares fits all responses at once, so that each sample is explained only once.

p300.viz.plot_overlap(raw)

# %%
# The results are ordinary :class:`mne.Evoked` objects.

evokeds = p300.estimate_evoked(raw)
p300.viz.plot_responses(evokeds, "Pz")

# %%
# The ripple is a line at the flash rate, and can be subtracted from the recording.

p300.viz.plot_spectra(raw, p300.remove_steady_state(raw), picks="Oz")
