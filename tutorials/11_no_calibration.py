"""
Spelling with no calibration
============================

A person puts on the cap and types. The speller starts from what is known of the response in
general, and learns this person's from the trials themselves. All people here are simulated.
"""

import tempfile
from pathlib import Path

import matplotlib.pyplot as plt

import mne_p300 as p300
from mne_p300.realtime import OnlineSpeller, ReplaySource

cap = {"channels": 8, "sfreq": 128, "snr": 0.8}
raw = p300.simulate_raw("NO_CUES_NEEDED", 5, rng=0, **cap)  # <- your file; it needs no labels

speller = p300.Speller().start(raw.info)
spelling = speller.predict(raw)
spelling

# %%
# The first symbols are the least sure. Offline, they can be decided again with all that came
# later.

revised = speller.predict(raw, revise=True)
print(spelling.text, "becomes", revised.text)

_, axes = plt.subplots(layout="constrained")
for label, each in (("as typed", spelling), ("revised", revised)):
    axes.plot(each.posteriors.max(axis=1), "o-", label=label)
axes.set_xticks(range(len(revised.symbols)), revised.symbols)
axes.set(xlabel="Trial, by its revised symbol", ylabel="Probability of the choice", ylim=(0, 1.05))
axes.legend()

# %%
# With dynamic stopping, the first trials simply take longer.

longer = p300.simulate_raw("HELLO_YOU", 15, rng=1, **cap)
speller.predict(longer, confidence=0.95).to_data_frame()

# %%
# A live run gives the same decisions. Save what it has learned, and the same person's next run
# starts from there.

online = OnlineSpeller(speller, ReplaySource(raw, chunk_size=256))
online.run()
with tempfile.TemporaryDirectory() as folder:
    online.learned_speller().save(Path(folder) / "monday-speller.h5")
    monday = p300.read_speller(Path(folder) / "monday-speller.h5")

tuesday = p300.simulate_raw("AGAIN", 3, rng=2, **cap)
print("afresh:", speller.predict(tuesday).text)
print("going on:", monday.start(tuesday.info).predict(tuesday).text)

# %%
# A lab's labelled archive gives a closer prior for a new person. Its recordings may have different
# caps. The population serves ``fit`` as well.

archive = [
    p300.simulate_raw("ARCHIVE", 8, channels=channels, sfreq=128, person=person, rng=person)
    for person, channels in enumerate([8, 16, 8, 32], start=1)
]
population = p300.estimate_population(archive)
print(population)
p300.Speller(population=population).start(tuesday.info).predict(tuesday)
