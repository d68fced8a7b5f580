"""The depth and the strength of the sea floor, from the near offsets."""
