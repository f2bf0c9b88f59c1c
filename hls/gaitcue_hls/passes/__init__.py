"""Optimiser passes over the graph."""
