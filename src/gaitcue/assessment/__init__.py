"""Scoring a study after the fact.

`scoring` streams each recording into a `tracks.Track`. `rating` adds the labels, and `windows` cuts it into
`trials.Trial`s, which make up a `study.Study`. Raters watch its `clips` in the files for `review`, and `estimates`
carries their judgement over the rest. `outputs` writes the `tables` and the `report`.
"""
