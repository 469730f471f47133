"""Where live EEG and markers come from, one file a source."""
