"""How well spelling works: evaluation, channel ranking and diagnosis."""
