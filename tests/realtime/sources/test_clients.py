import numpy as np
import pytest
from fieldtrip import fieldtrip_buffer
from helpers import assert_close

import mne_p300 as p300
from mne_p300.realtime import ClientSource, OnlineSpeller, add_stim_channel

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")  # MNE-Realtime is discontinued


def spell_through_fieldtrip(speller, raw, overwritten=(0, 0), **options):
    with (
        fieldtrip_buffer(add_stim_channel(raw), overwritten) as client,
        pytest.warns(RuntimeWarning, match="buffer is gone"),
    ):
        return OnlineSpeller(speller, ClientSource(client), **options).run()


def test_fieldtrip_equals_offline(speller, test):
    assert_close(spell_through_fieldtrip(speller, test).scores, speller.decision_function(test))


@pytest.mark.filterwarnings("ignore:Samples are lost")
def test_overwritten_samples_are_lost(speller, test):
    spelling = spell_through_fieldtrip(speller, test, (2500, 2600))
    assert spelling.text == "H3Y" and np.isnan(spelling.scores).any()


def test_real_recording_through_fieldtrip(data):
    train, test = map(p300.read_raw, sorted(data.glob("bci2000/*.dat")))
    layout = p300.Speller().fit(train).predict(train).layout
    assert spell_through_fieldtrip(p300.Speller().fit(train), test, layout=layout).text == "6MK?"


def test_mock_client_with_the_users_own_codes(speller, test):
    from mne_realtime import MockRtClient

    raw = add_stim_channel(test)
    assert OnlineSpeller(speller, ClientSource(MockRtClient(raw))).run().text == "H3Y"
    raw.apply_function(
        lambda pulses: np.where((pulses > 0) & (pulses < 300), 20 + pulses % 100, 0), "stim"
    )
    own = {20 + code: f"flash/unknown/{code}" for code in range(1, 13)}
    assert (
        OnlineSpeller(speller, ClientSource(MockRtClient(raw), marker_map=own)).run().text == "H3Y"
    )
    with pytest.raises(ValueError, match="0 stim channels"):
        ClientSource(MockRtClient(test))
    with pytest.raises(TypeError, match="use LSLSource"):
        ClientSource(object())
