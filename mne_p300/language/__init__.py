"""From text to the probabilities of symbols and words. It knows nothing of EEG."""
