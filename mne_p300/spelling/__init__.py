"""From scores to symbols: evidence, decisions, the Speller, its calibration and its file."""
