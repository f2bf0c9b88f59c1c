"""Passes that rewrite a model for a stream, and those that hls4ml runs on its graph."""
