"""When each response came: alignment, jitter, offsets and resynchronised Epochs."""
