"""Scoring a study after the fact.

Each recording becomes a `trials.Trial`, and they make up a `study.Study`. That is written as `tables`, as files for
`review` in ELAN, and as a `report`. `adapting` fits the model to a lab.
"""
