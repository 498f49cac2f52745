"""The rungs, and which row is the answer, alone."""

import pytest

from skgwo.crossval import FitResult, Status
from skgwo.crossval._store import ResultStore
from skgwo.crossval.scheduling._ladder import Ladder
from skgwo.crossval.scheduling._standings import Standings
from skgwo.model_selection.space import SearchSpace

LADDER, FREE = Ladder.up_to(16_000, 4000, may_sample=True), range(1, 6)


def test_sizes_halve_down_to_the_smallest_sample():
    assert LADDER.sizes == [250, 500, 1000, 2000, 4000, 8000, 16_000]
    assert Ladder.up_to(16_000, 4000, may_sample=False).sizes == [16_000]
    assert Ladder.up_to(799, 200, may_sample=True).sizes == [799]


def test_a_step_has_up_to_four_times_the_rows_and_the_longest_lead_to_the_top():
    assert LADDER.steps_from(1000) == [4000, 2000]
    assert LADDER.steps_from(700) == [2000, 1000]  # a size from an earlier release's checkpoint
    assert Ladder.up_to(8000, 2000, may_sample=True).sizes[0] == 500


@pytest.mark.parametrize(
    ("seconds", "folds", "rung"),
    [
        (4, FREE, (4000, 1)),
        (16, FREE, (16_000, 1)),
        (16 * 3, FREE, (16_000, 3)),
        (16 * 3, range(5, 6), (8000, 5)),
    ],
)
def test_the_first_rung_is_the_highest_affordable_with_rows_before_folds(seconds, folds, rung):
    assert LADDER.first_rung(lambda size: size / 1000, 30 * seconds, 30, folds) == rung


def test_fewer_candidates_buy_more_rows_but_no_more_folds():
    assert LADDER.first_rung(lambda size: size / 1000, 10 * 16 * 3, 10, FREE) == (16_000, 1)


def test_few_test_rows_get_more_folds():
    assert Ladder.up_to(2000, 500, True).first_rung(lambda size: size, 0, 30, FREE) == (500, 3)


def test_rows_that_cost_next_to_nothing_are_taken_however_short_the_time():
    assert LADDER.first_rung(lambda size: 1 + size / 10_000, 0, 30, range(5, 6)) == (4000, 5)


SPACE = SearchSpace({"a": range(20)}, None, 0)


def standings_of(**scores_by_size):
    """Candidate 0 is the baseline. A tuple stands for a row that lacks its second fold."""
    store = ResultStore(SPACE, 2, 1000, lambda fit: fit.test_scores)
    for name, scores in scores_by_size.items():
        for a, score in scores.items():
            [row] = store.rows_for([{"a": a}], int(name[1:]))
            if isinstance(score, Status):
                store.set_fit(row, 0, FitResult(test_scores=float("nan"), status=score, error="!"))
                continue
            for fold, value in enumerate(score if isinstance(score, tuple) else (score, score)):
                store.set_fit(row, fold, FitResult(test_scores=value))
    return Standings(store, SPACE.identify({"a": 0}), lambda row: (0.0, -row.scores.mean()))


@pytest.mark.parametrize(
    ("on_more_rows", "answer"),
    [
        ({0: 0.9, 1: (0.1,)}, (250, 1)),
        ({0: 0.9, 1: Status.ENDED}, (250, 1)),
        ({0: 0.9, 1: 0.8}, (500, 0)),
        ({0: 0.9, 1: Status.RAISED}, (500, 0)),
        ({1: 0.1}, (500, 1)),
    ],
)
def test_the_champion_gives_way_only_on_a_rung_that_it_finished(on_more_rows, answer):
    champion = standings_of(n250={0: 0.5, 1: 0.6}, n500=on_more_rows).champion()
    assert (champion.size, champion.candidate["a"]) == answer


def test_the_baseline_and_doubtful_rows_go_on_with_the_best():
    standings = standings_of(n250={a: a / 10 for a in range(10)} | {10: Status.INCONCLUSIVE})
    assert [row.candidate["a"] for row in standings.finalists(250)] == [9, 8, 0]
    assert {row.candidate["a"] for row in standings.promoted(250)} == {0, *range(4, 11)}
