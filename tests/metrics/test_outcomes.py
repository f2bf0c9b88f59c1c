import numpy as np
import pandas as pd
import pingouin
import pytest

from gaitcue.metrics.agreement import agreement, icc, icc_interval
from gaitcue.metrics.outcomes import Outcomes


def test_outcomes_on_a_case_worked_out_on_paper():
    stretches = [np.repeat([False, True], [64, 32]), np.repeat([True, False, True], [96, 48, 16])]
    assert Outcomes.of_stretches(stretches) == (56.25, 3, 1.5)
    assert Outcomes.of_stretches([np.zeros(9, bool)]) == (0, 0, 0)


@pytest.mark.parametrize("seed", range(5))
def test_the_icc_is_pingouins(seed):
    rng = np.random.default_rng(seed)
    truth = rng.uniform(0, 60, 6 + 10 * seed)
    ratings = np.column_stack([truth, truth * rng.uniform(0.2, 1.2) + rng.normal(5, 10, len(truth))])
    table = pd.DataFrame(ratings).stack().rename_axis(["walk", "rater"]).reset_index(name="value")
    found = pingouin.intraclass_corr(table, "walk", "rater", "value").set_index("Type")["ICC"]
    assert icc(ratings) == pytest.approx(found.iloc[1])
    assert found.index[1] in ("ICC2", "ICC(A,1)")


def test_agreement_gives_bland_and_altmans_limits_and_leaves_the_undefined_out():
    figures = agreement([Outcomes(10, 0, 0), Outcomes(20, 0, 0)], [Outcomes(11, 0, 0), Outcomes(25, 0, 0)])
    percent = figures["percent_frozen"]
    assert (percent["bias"], percent["upper"]) == pytest.approx((3, 3 + 1.96 * np.sqrt(8)))
    assert figures["episodes"]["icc"] is None
    assert agreement([Outcomes(1, 1, 1)], [Outcomes(2, 2, 2)])["episodes"] == {
        "icc": None,
        "icc_interval": None,
        "bias": 1,
        "lower": None,
        "upper": None,
    }


def test_the_interval_is_that_of_resampling_whole_patients():
    rng = np.random.default_rng(0)
    of_patients = rng.uniform(0, 60, (12, 1, 1)) + rng.normal(0, 8, (12, 1, 2))
    ratings = of_patients + rng.normal(0, 2, (12, 5, 2))
    resampled = [icc(ratings[rng.integers(12, size=12)].reshape(-1, 2)) for _ in range(2000)]
    interval = icc_interval(ratings.reshape(-1, 2), np.repeat(list("abcdefghijkl"), 5))
    assert interval == pytest.approx(np.quantile(resampled, [0.025, 0.975]), abs=0.03)
    as_if_independent = icc_interval(ratings.reshape(-1, 2), list(map(str, range(60))))
    assert np.ptp(as_if_independent) < 0.6 * np.ptp(interval)
