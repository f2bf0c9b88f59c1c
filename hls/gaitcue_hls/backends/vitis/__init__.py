"""The Vitis HLS project, and its C simulation."""
