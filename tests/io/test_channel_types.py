import mne
import numpy as np
import pytest

from mne_p300.io.channels import channel_type, eeg_info, unicorn_types

NAMES = {
    "stim": "TRG,trg1,Trig,TRIGGER,EEG TRG,Status,STI 014,STI101,stim,Event,MarkerHardware,"
    "HardwareMarker,Markers,TTL,DIN1,StimulusCode",
    "misc": "Timestamp,TIME_STAMP_s,lsl_timestamp,Secondary Timestamp,Time,Counter,Interpolate,"
    "RAW_CQ,CQ_AF3,EQ.O1,FwClockTime,FwBufferSize,Battery Level,Validation Indicator,"
    "Accelerometer X,AccZ,GYROX,Right AUX,Sample Index,PPG1,GSR,Resp",
    "eog": "HEOG,EOG left,vEOG",
    "ecg": "ECG,EKG2",
    "eeg": "EEG 001,EEG_Cz,EEG Fpz-Cz,Ch12,channel 3,E101,A1,M2,EXG Channel 0,T7-REF,Temporal",
}


@pytest.mark.parametrize("kind", NAMES)
def test_names_tell_the_type(kind):
    names = NAMES[kind].split(",")
    assert {name: channel_type(name, "EEG") for name in names} == dict.fromkeys(names, kind)


def test_every_electrode_of_the_standard_is_eeg():
    names = mne.channels.make_standard_montage("colin27_1005").ch_names
    assert set(map(channel_type, names + [name.upper() for name in names])) == {"eeg"}


def test_a_stated_type_serves_where_the_name_says_nothing():
    info = eeg_info(["1", "2", "3"], 250, stated_types=["EEG", "Accelerometer", "Markers"])
    assert info.get_channel_types() == ["eeg", "misc", "stim"]


def test_seventeen_channels_are_a_unicorn_only_with_its_counter_or_its_name():
    data = np.random.default_rng(0).normal(size=(17, 50))
    assert unicorn_types(data) is None and unicorn_types(data[:16], "Unicorn") is None
    by_name = unicorn_types(data, "UN-2019.05.51")
    data[15] = 700 + np.arange(50)
    assert unicorn_types(data) == by_name
    assert [channel_type("", stated) for stated in by_name] == ["eeg"] * 8 + ["misc"] * 9
