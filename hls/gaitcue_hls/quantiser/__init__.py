"""From operations in floating point to the integer network."""
