"""The rounds, rate and time of a refit, worked by hand from made-up fits."""

import numpy as np
import pytest
from sklearn.ensemble import (
    GradientBoostingRegressor,
    HistGradientBoostingRegressor,
    RandomForestRegressor,
)

from skgwo.crossval import CandidateRecord, FitResult, Scale
from skgwo.model_selection.estimators._nesting import locate
from skgwo.model_selection.estimators._rounds import Rounds, RoundsMade

SAME_ROWS = Scale(1, 1, 1)


def rounds_of(kind=GradientBoostingRegressor, rate="rate", own_count=100):
    return Rounds(locate(kind()).adapter, "count", rate, None, True, 10_000, own_count)


def row_with(best, is_sample=False, was_cut_short=False, setup=1.0):
    """A fold's round takes a second."""
    notes = RoundsMade(best, best, setup, was_cut_short)._asdict()
    fits = {0: FitResult(test_scores=0.0, fit_time=setup + best, notes=notes)}
    return CandidateRecord(0, {}, 0, 0, np.zeros(1), 1000, is_sample, fits)


def test_a_refits_round_is_quicker_than_one_that_also_scores_the_test_rows():
    assert rounds_of().seconds_to_match(row_with(200), SAME_ROWS) == pytest.approx(1 + 140)


def test_smaller_trees_on_a_sample_leave_less_growth_to_the_rounds():
    def count(kind):
        values = rounds_of(kind, None).final_values(row_with(100, is_sample=True), Scale(16, 1, 1))
        return values["count"]

    assert count(GradientBoostingRegressor) == round(100 * 16**0.43)
    assert count(HistGradientBoostingRegressor) == round(100 * 16 ** (0.43 - 0.26))


def test_a_fold_that_was_cut_short_asks_for_more_progress():
    def progress(row):
        values = rounds_of().final_values(row, SAME_ROWS)
        return values["count"] * values["rate"]

    assert progress(row_with(100)) == pytest.approx(12)
    assert progress(row_with(100, was_cut_short=True)) == pytest.approx(36)


def test_with_no_time_a_booster_keeps_the_usual_count_and_takes_a_quicker_rate():
    rounds = rounds_of()
    assert rounds.final_values(row_with(500), SAME_ROWS, seconds=0)["rate"] == 0.2
    assert rounds.refit_time(row_with(500), SAME_ROWS, max_time=0).least == pytest.approx(1 + 70)


def test_with_no_time_a_booster_that_needs_few_rounds_gets_half_of_them_at_twice_the_rate():
    assert rounds_of().fewest_in_refit(row_with(80), SAME_ROWS) == 40
    assert rounds_of().fewest_in_refit(row_with(8), SAME_ROWS, rate=0.01) == 80
    assert rounds_of(rate=None).fewest_in_refit(row_with(80), SAME_ROWS) == 80


def test_a_forest_never_gets_fewer_trees_than_its_own():
    forest = rounds_of(RandomForestRegressor, None, own_count=150)
    assert forest.refit_time(row_with(20, setup=0.0), Scale(4, 4, 5), max_time=0).least == 750


@pytest.mark.parametrize(("best", "wanted"), [(100, 400), (700, 491), (1500, 600)])
def test_a_refit_gets_more_of_the_time_for_rounds_that_it_needs(best, wanted):
    assert rounds_of().refit_time(row_with(best), SAME_ROWS, 1000).wanted == pytest.approx(wanted)
