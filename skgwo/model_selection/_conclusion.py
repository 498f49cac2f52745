"""From a search's finished rows to its fitted attributes: the table, the winner and its refit."""

import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from skgwo._compat.sklearn import format_results, scorers_by_name, select_best_index
from skgwo.crossval import Results, Search
from skgwo.model_selection._cv_results import best_among, may_win, metric_names, tabulate
from skgwo.model_selection._problem import TuningProblem
from skgwo.model_selection.goals import Meter
from skgwo.model_selection.summary import Candidates, none_within_text


@dataclass(frozen=True)
class Conclusion:
    """Sets the attributes of the ``tuner``, a GWOSearchCV."""

    tuner: Any
    search: Search
    problem: TuningProblem

    def set_results(self, found: Results) -> None:
        """Set all that needs no refit."""
        tuner, problem, scorer = self.tuner, self.problem, self.search.fitter.scorer
        tuner.stop_reason_, tuner.n_splits_ = found.stop_reason, found.n_folds
        tuner.multimetric_ = metric_names(found) is not None
        tuner.scorer_ = scorers_by_name(scorer) or scorer
        params = [problem.params_of(row) for row in found.rows]
        tuner.cv_results_ = tabulate(
            found, params, tuner.return_train_score, partial(format_results, tuner), problem.goal
        )
        tuner._facts = problem.facts(found)
        if tuner.refit or not tuner.multimetric_:
            self._choose_best(found)

    def refit(self, found: Results) -> None:
        """Refit the best row. While its model costs too much, rule out that row and its like."""
        tuner, goal = self.tuner, self.problem.goal
        model = self._refit_once(found)
        if not (goal and goal.costs):
            return
        costs, tried = Meter(goal.costs).of_refit(self.search.fitter, model), tuner.best_index_
        if goal.learn_from_refit(found.rows[tried], costs, found.rows):
            self.set_results(found)
            if tuner.best_index_ != tried:
                self.refit(found)
        tuner._facts = replace(tuner._facts, goal=goal.facts)

    def build_ensemble(self, found: Results) -> None:
        """Refit the best row and the other members."""
        tuner, search, builder = self.tuner, self.search, self.problem.ensemble
        assert builder is not None
        refit_best: Callable[[float | None], Any] = partial(self._refit_once, found)
        if self.problem.goal and self.problem.goal.costs:  # only its refit shows which is the best
            self.refit(found)
            refit_best = self._refitted
        best = found.rows[tuner.best_index_]
        built = builder.build(search.fitter, search.workers, found, best, refit_best)
        tuner.ensemble_, tuner.cv_results_["ensemble_weight"] = built

    def warn_if_outside_limits(self) -> None:
        goal = self.tuner._facts.goal
        if not (goal and goal.limits):
            return
        table = Candidates.of(self.tuner)
        if not len(table.ranking):
            return
        nearest = int(getattr(self.tuner, "best_index_", table.ranking[0]))
        if not table.within[nearest]:
            text = none_within_text(goal, table, nearest)
            warnings.warn(f"No candidate is within limits. {text}", stacklevel=4)

    def _choose_best(self, found: Results) -> None:
        tuner, results = self.tuner, self.tuner.cv_results_
        metric = tuner.refit if tuner.multimetric_ else "score"
        decider = None if callable(tuner.refit) else metric
        is_kept = may_win(results, found, self.problem.goal, decider)
        tuner.best_index_ = best_among(results, is_kept, partial(select_best_index, tuner, metric))
        best = found.rows[tuner.best_index_]
        self._set_best_params(self.problem.refits.plan(best, found.scale_of(best)).params)
        if decider:
            tuner.best_score_ = results[f"mean_test_{decider}"][tuner.best_index_]

    def _set_best_params(self, params: dict[str, Any]) -> None:
        """Set them, and bring the best row into line if its count of rounds is from a range."""
        results, best = self.tuner.cv_results_, self.tuner.best_index_
        self.tuner.best_params_, row = params, results["params"][best]
        for name in row:
            if row[name] is not params[name]:
                row[name] = results[f"param_{name}"][best] = params[name]

    def _refit_once(self, found: Results, seconds: float | None = None) -> Any:
        tuner, search = self.tuner, self.search
        if seconds is None and search.options.timed:
            seconds = search.options.deadline.left
        row, began = found.rows[tuner.best_index_], time.perf_counter()
        plan = self.problem.refits.plan(row, found.scale_of(row), seconds)
        model, params = plan.run(search.fitter, watched=search.callbacks.refit)
        tuner.best_estimator_, tuner.refit_time_ = model, time.perf_counter() - began
        self._set_best_params(params)
        name = plan.rounds and plan.rounds.count_name
        if name and params[name] < plan.params[name]:
            tuner._facts = replace(tuner._facts, cut_short=(name, plan.params[name]))
        if hasattr(model, "feature_names_in_"):
            tuner.feature_names_in_ = model.feature_names_in_
        return model

    def _refitted(self, seconds: float | None) -> Any:
        return self.tuner.best_estimator_
