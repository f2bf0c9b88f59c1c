"""The hls4ml graph that every design comes from."""
