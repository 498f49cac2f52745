"""A saved trial says which solver made it, closely enough that no two are pooled unnoticed."""

import re
import warnings
from dataclasses import replace
from functools import partial

import pandas as pd
import pytest
from scipy.optimize import LinearConstraint

from skgwo import Strategy, presets
from skgwo.benchmarks import Comparison, compare, get_problem
from skgwo.benchmarks._editions import EDITIONS
from skgwo.operators import EquilibriumPool, Hunt

SPHERE = [get_problem("sphere", 2)]
# Each preset's edition, and what that edition finds. If a result changes, raise the edition.
RESULTS = {
    "gwo": (1, 1.443),
    "co-gwo": (1, 4.094),
    "fe-gwo": (1, 12.98),
    "nfe-gwo": (1, 10.59),
    "vgwo": (1, 3.918),
    "vgwo-text": (1, 3.831),
    "regwo": (2, 2.31),
    "rgwol": (1, 11.91),
    "rgwof": (1, 12.01),
    "egwo": (2, 0.1541),
    "mgwo": (1, 7.254),
    "ogwo": (1, 1.432),
    "vwgwo": (1, 3.457),
    "i-gwo": (1, 3.313),
}
# Their results depend on the machine's linear algebra, so raise their editions by hand.
OUR_OWN = {"auto", "adaptive", "guided"}


@pytest.mark.parametrize("name", sorted(set(presets.names()) - OUR_OWN))
def test_a_preset_does_what_its_edition_did(name):
    problems = [get_problem("rastrigin", 3, shift=1)]
    [trial] = compare([name], problems, maxfev=400, runs=1, rng=0).trials
    assert (EDITIONS.get(name, 1), trial.fun) == pytest.approx(RESULTS[name], rel=1e-3)


@pytest.mark.parametrize(("name", "n_problems"), [("egwo", 2), ("gwo", 1)])
def test_trials_of_release_0_2_are_pooled_only_if_the_preset_is_the_same(
    name, n_problems, tmp_path, recwarn
):
    old, new = tmp_path / "old.csv", tmp_path / "new.csv"
    for seed, path in enumerate((old, new)):
        compare([name], SPHERE, maxfev=60, runs=2, rng=seed, csv=path)
    pd.read_csv(old).assign(definition=name).to_csv(old, index=False)
    assert len(Comparison.from_csv(old, new).problems) == n_problems
    assert ["another edition" in str(w.message) for w in recwarn] == [True] * (n_problems - 1)


def test_trials_of_release_0_3_are_pooled_with_those_of_the_same_edition(tmp_path):
    old, new = tmp_path / "old.csv", tmp_path / "new.csv"
    for seed, path in enumerate((old, new)):
        compare(["egwo"], SPHERE, maxfev=60, runs=2, rng=seed, csv=path)
    old.write_text(old.read_text().replace(" edition=2", ""))
    assert "edition" not in old.read_text()
    assert len(Comparison.from_csv(old, new).problems) == 1


@pytest.mark.parametrize(("low", "n_problems"), [(1, 2), (0, 1)])
def test_the_default_of_release_0_3_is_another_edition_only_on_equalities(
    low, n_problems, tmp_path, recwarn
):
    problem = replace(SPHERE[0], name="mine", constraints=(LinearConstraint([1, 1], low, 1),))
    old, new = tmp_path / "old.csv", tmp_path / "new.csv"
    for seed, path in enumerate((old, new)):
        compare(["auto"], [problem], maxfev=300, runs=1, rng=seed, csv=path)
    old.write_text(re.sub(r" edition=\d", "", old.read_text()))
    assert len(Comparison.from_csv(old, new).problems) == n_problems
    assert ["another edition" in str(w.message) for w in recwarn] == [True] * (n_problems - 1)


def test_resuming_warns_of_a_new_edition_and_not_of_two_problems_editions(tmp_path):
    on_line = replace(SPHERE[0], name="mine", constraints=(LinearConstraint([1, 1], 1, 1),))
    path = tmp_path / "trials.csv"
    run = partial(compare, ["auto"], [*SPHERE, on_line], maxfev=300, runs=1, csv=path)
    run()
    with warnings.catch_warnings(action="error"):
        run()
    path.write_text(path.read_text().replace(" edition=3", ""))  # as 0.3.0 wrote it
    with pytest.warns(UserWarning, match="'auto' has a new edition"):
        run()


def test_other_arguments_of_a_step_are_another_solver(tmp_path):
    def run(amplitude, path, rng=0):
        mine = {"mine": Strategy(steps=(Hunt(EquilibriumPool(amplitude=amplitude)),))}
        compare(mine, SPHERE, maxfev=60, runs=2, rng=rng, csv=tmp_path / path)

    run(1, "a.csv")
    with pytest.raises(ValueError, match="another solver, or other arguments"):
        run(3, "a.csv")
    run(3, "b.csv", rng=1)
    with pytest.warns(UserWarning, match="another solver under the name 'mine'"):
        Comparison.from_csv(tmp_path / "a.csv", tmp_path / "b.csv")


def test_rows_without_a_definition_stay_with_those_that_resume_them(tmp_path):
    path = tmp_path / "trials.csv"
    compare(["gwo", "egwo"], SPHERE, maxfev=60, runs=2, csv=path)
    pd.read_csv(path).drop(columns="definition").to_csv(path, index=False)
    compare(["gwo", "egwo"], SPHERE, maxfev=60, runs=3, csv=path)
    assert Comparison.from_csv(path).problems == ["sphere"]


def test_a_rounded_value_is_restored_however_it_is_spelt(tmp_path):
    path = tmp_path / "trials.csv"
    made = compare(["gwo"], [get_problem("sphere", 5)], maxfev=600, runs=4, csv=path)
    pd.read_csv(path).round(4).to_csv(path, index=False)
    assert [t.fun for t in Comparison.from_csv(path).trials] == [t.fun for t in made.trials]
