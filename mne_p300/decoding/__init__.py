"""From the signal to a score for each flash."""
