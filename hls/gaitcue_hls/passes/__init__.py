"""Passes that rewrite a model for a stream."""
