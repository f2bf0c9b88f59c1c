"""The one place that knows the older model files. Each step brings a description to the next version that differs."""

from collections.abc import Mapping
from typing import Any

Description = Mapping[str, Any]


def upgraded(description: Description) -> Description:
    """Versions 3, 4, 9 and 10 need no step. They added gyroscopes, scorers, `shortest_input` and `shortfall`."""
    if "scorers" in description:
        return _on_legs_without_a_context(description) if description["format_version"] < 6 else description
    if description["format_version"] < 2:
        description = _with_one_plain_output(description)
    if description["format_version"] < 5:
        description = _as_an_unscaled_stream(description)
    if description["format_version"] < 6:
        description = _without_a_context(description)
    if description["format_version"] < 7:
        description = _with_unscaled_outputs(description)
    if description["format_version"] < 8:
        description = _answering_at_every_sample(description)
    return description


def _on_legs_without_a_context(description: Description) -> Description:
    scorers = []
    for scorer in description["scorers"]:
        scorers.append({**scorer, "sensors": {**scorer["sensors"], "lower_back": False}, "context": []})
    return {**description, "format_version": 6, "scorers": scorers}


def _with_one_plain_output(description: Description) -> Description:
    output = {"cue_output": 0, "activation": None}
    return {**description, "format_version": 2, "output": output}


def _as_an_unscaled_stream(description: Description) -> Description:
    unscaled_input = {**description["input"], "scaling": None}
    return {**description, "format_version": 5, "input": unscaled_input, "framing": {}}


def _without_a_context(description: Description) -> Description:
    return {**description, "format_version": 6, "output": {**description["output"], "context": False}}


def _with_unscaled_outputs(description: Description) -> Description:
    output = {**description["output"], "scaling": None, "error_bound": None}
    return {**description, "format_version": 7, "output": output}


def _answering_at_every_sample(description: Description) -> Description:
    output = {**description["output"], "answers": {"period": 1, "phase": 0}}
    return {**description, "format_version": 8, "output": output}
