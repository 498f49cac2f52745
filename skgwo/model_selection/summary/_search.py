"""The summary of a hyperparameter search."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from skgwo.model_selection._facts import SearchFacts
from skgwo.model_selection.space._axes import identity
from skgwo.model_selection.summary import _advice as advice
from skgwo.model_selection.summary import _wording as words
from skgwo.model_selection.summary._candidates import Candidates, facts_of
from skgwo.model_selection.summary._goals import goal_columns, goal_lines
from skgwo.model_selection.summary._importances import ScoreModel
from skgwo.model_selection.summary._ranges import is_number
from skgwo.model_selection.summary._report import Report, ShowsReport

_LEADERS, _MOST_NAMED = 5, 6
# A timed search aims at its deadline, so it is called late only beyond this many times its time.
_LATE = 1.05


class SummarizesSearch(ShowsReport):
    """Gives GWOSearchCV its summary, its importances and its view in a notebook."""

    def summary(self) -> str:
        """Describe the result in about a dozen lines: what won, what mattered, what to try next.

        It fits no model, and also works after an interrupted search. The text is for people, and
        its wording may change.

        Returns
        -------
        str
        """
        check_is_fitted(self, "cv_results_")
        return report_search(self).as_text()

    # It is cached under its own name, so the next fit removes it with the other results.
    @cached_property
    def param_importances_(self) -> dict[str, float]:
        """Each parameter's share of the score's variance over the space, largest first.

        The shares sum to 1. They are worked out from ``cv_results_`` when first asked for. With
        too few candidates to tell, this raises an AttributeError that says so.
        """
        check_is_fitted(self, "cv_results_")
        model = ScoreModel(self)
        if model.shortage:
            raise AttributeError(f"This search has no param_importances_: {model.shortage}.")
        return dict(model.shares)

    def _report(self) -> Report | None:
        return report_search(self) if hasattr(self, "cv_results_") else None


def report_search(search: Any) -> Report:
    """Return all that is said of a fitted search."""
    model = ScoreModel(search)
    table, facts = model.candidates, facts_of(search)
    best = int(getattr(search, "best_index_", [*table.ranking, 0][0]))
    if table.complete[best]:
        lines = [
            *_result_lines(search, table, best),
            *goal_lines(facts.goal, table, best),
            *_ensemble_lines(search, table),
        ]
        faster = [*advice.mind_the_speed(search, table, best), *advice.prefer_faster(table, best)]
    else:
        lines, faster = [("Best", "none: the best row lacks a score on some fold.")], []
    fit_seconds, seconds = table.seconds.sum() - facts.saved_seconds, facts.seconds
    lines += [
        ("Spent", _spent_text(search, table, fit_seconds, seconds)),
        ("Stopped", words.stop_text(search, table, "candidate") + _lateness_text(search)),
        ("Mattered", _importance_text(model)),
    ]
    tips = [
        # These two know only the score, and could lead outside the limits or off the front.
        *(() if facts.goal else (*advice.widen_ranges(model, search), *faster)),
        *advice.move_the_threshold(facts.lacks_weights),
        *advice.use_the_time(search, table, fit_seconds if seconds is None else seconds),
        *advice.go_beyond_checkpoint(search, table, facts.n_resumed),
        *advice.avoid_failures(table, facts.commonest_error),
    ]
    if model.all_tie:
        tips.append("all scores tie. Try other parameters or values, or a finer metric.")
    return Report(
        words.title_text(search),
        lines + [("Advice", tip) for tip in tips],
        "Leading candidates",
        _leaders(model, best, facts) if table.complete[best] else (),
        "Share of the score's variance",
        model.shares if model.has_clear_shares and len(model.varied) > 1 else {},
    )


def _result_lines(search: Any, table: Candidates, best: int) -> Iterator[tuple[str, str]]:
    params = getattr(search, "best_params_", table.params[best])
    chooser = ", chosen by refit" if callable(search.refit) else ""
    yield (
        "Best",
        f"{words.setting_text(params) or 'no parameter set'} (row {best} of cv_results_{chooser})",
    )
    score = words.score_text(search, table, best)
    facts = facts_of(search)
    if table.sizes.any():
        score += f" {_folds_text(facts, table.sizes[best])}"
    if level := len(table.level_with(best)):
        score += f" It is within noise of {words.count(level, 'other candidate')}."
    if facts.stopped_early[best] if facts.stopped_early else facts.stops_early:
        score += " Each fit stopped early on its test fold, which flatters the score a little."
    yield "Score", score
    if gain := _gain_text(search, table, best):
        yield "Gain", gain
    if facts.weights_name and params.get(facts.weights_name) not in (None, 1, "None"):
        yield (
            "Note",
            f"{facts.weights_name} was tuned for this metric, so the model's probabilities are no "
            "longer calibrated.",
        )


def _folds_text(facts: SearchFacts, size: int) -> str:
    """Say how many rows the folds trained on, and how they were drawn if the search chose."""
    whole = np.array(facts.fold_sizes or [size])
    sizes = np.round(whole * size / whole.mean()).astype(int)
    text = f"Each fold trained on {words.count(size, 'row')}."
    if np.ptp(sizes) > 0.05 * size:
        text = f"The folds trained on {sizes.min():,} to {sizes.max():,} rows."
    if facts.shuffled == "rows":
        text += " The rows were shuffled into folds; if their order matters, pass a cv."
    elif facts.shuffled == "groups":
        text += " Whole groups were shuffled into folds."
    return text


def _gain_text(search: Any, table: Candidates, best: int) -> str | None:
    """Compare the best with the model's own settings, if they were tried."""
    facts = facts_of(search)
    own, rival = facts.own_index, "the model's own settings"
    if own is None:
        settings = search.estimator.get_params()
        matches = [row for row in range(len(table)) if _agrees(table.params[row], settings)]
        own = max(matches, key=lambda row: (table.complete[row], table.sizes[row]), default=None)
    elif not facts.own_is_exact:
        rival = "the candidate nearest to the model's own settings"
    if own is None:
        return None
    if table.failed[own]:
        return f"unknown, since the fits failed with {rival}."
    # The winner may have been tried at several sizes, and only one of them can be compared.
    same_size = np.flatnonzero((table.sizes == table.sizes[own]) & table.complete)
    twins = (
        row for row in same_size if identity(table.params[row]) == identity(table.params[best])
    )
    if (twin := next(twins, None)) is None:
        return f"unknown, since it was never tried on as many rows as {rival}."
    if twin == own and search.stop_reason_ == "max_time" and len(table) == 1:
        return f"none: there was no time to compare anything with {rival}."
    if twin == own:
        is_beaten = table.means[same_size].max() > table.means[own]
        return f"none: {'it kept' if is_beaten else 'nothing beat'} {rival}."
    shared = np.isfinite(table.folds[own])
    text = words.gain_text(table.folds[twin, shared], table.folds[own, shared], rival)
    if not shared.all():
        text += f" That is on the {words.count(shared.sum(), 'fold')} that both have."
    if not table.within[own]:
        text += " Those are outside the limits."
    if twin != best:
        text += f" Both were trained on {words.count(table.sizes[own], 'row')}."
    return text


def _agrees(params: dict[str, Any], settings: dict[str, Any]) -> bool:
    def equal(ours: Any, theirs: Any) -> bool:
        # 1 and 1.0 are one value of C, but two of max_features; the first is the commoner case.
        if is_number(ours) and is_number(theirs):
            return bool(ours == theirs)
        return type(ours) is type(theirs) and repr(ours) == repr(theirs)

    return all(name in settings and equal(value, settings[name]) for name, value in params.items())


def _ensemble_lines(search: Any, table: Candidates) -> Iterator[tuple[str, str]]:
    if hasattr(search, "ensemble_"):
        weights = table.columns["ensemble_weight"]
        members = np.argsort(-weights, kind="stable")[: np.count_nonzero(weights)]
        if len(members) == 1:
            reason = "no clearly better average was found"
            yield "Ensemble", f"predict uses row {members[0]} alone, since {reason}."
            return
        shares = ", ".join(f"{row} ({weights[row] / weights.sum():.0%})" for row in members)
        yield "Ensemble", f"predict averages rows {shares}. The score above is one model's."


def _spent_text(search: Any, table: Candidates, fit_seconds: float, seconds: float | None) -> str:
    text = f"{words.tried_text(table, 'candidate')} took {words.duration(fit_seconds)}"
    if seconds is not None:
        # Several workers, or an earlier run that left a checkpoint, can make it the larger.
        text = f"{words.duration(seconds)} in all; {text}{' in sum' * bool(fit_seconds > seconds)}"
    if hasattr(search, "refit_time_"):
        text += f", and the refit {words.duration(search.refit_time_)}."
    else:
        text += ". Nothing was refitted."
    if saved := facts_of(search).saved_seconds:
        text += f" Sharing the pipeline's leading steps saved {words.duration(saved)}."
    if n_resumed := facts_of(search).n_resumed:
        text += f" That includes {words.count(n_resumed, 'candidate')} from the checkpoint."
    return text


def _lateness_text(search: Any) -> str:
    facts, text = facts_of(search), ""
    if search.n_iter is None and (facts.seconds or 0) > _LATE * search.max_time:
        text += f" It ended {words.duration((facts.seconds or 0) - search.max_time)} late."
    if facts.cut_short:
        name, planned = facts.cut_short
        made = search.best_params_[name]
        text += f" The deadline cut the refit short, at {name}={made} of the {planned} planned."
    return text


def _importance_text(model: ScoreModel) -> str:
    if not model.has_clear_shares:
        return f"{model.caveat}."
    if len(model.varied) == 1:
        return f"only {model.varied[0]} was varied."
    named = [(name, share) for name, share in model.shares.items() if share >= 0.01][:_MOST_NAMED]
    text = ", ".join(f"{name} {share:.0%}" for name, share in named)
    if rest := [name for name in model.varied if name not in dict(named)]:
        share = 1 - sum(share for _, share in named)
        subject = " and ".join(rest) if len(rest) <= 2 else f"the other {len(rest)}"
        text += f"; {subject} {f'{share:.0%}' if share >= 0.01 else 'under 1%'}"
    sizes = model.candidates.sizes
    if (size := sizes[model.rows[0]]) != sizes.max():
        text += f", on {words.count(size, 'training row')}"
    return f"{text} ({model.caveat})." if model.caveat else f"{text}."


def _leaders(model: ScoreModel, best: int, facts: SearchFacts) -> list[list[str]]:
    """Return a table of the best rows of the largest size, and of an ensemble's members."""
    table, weights = model.candidates, model.candidates.columns.get("ensemble_weight")
    top = table.ranking[table.sizes[table.ranking] == table.sizes[best]][:_LEADERS]
    shown = {best, *top, *(() if weights is None else np.flatnonzero(weights))}
    rows = [row for row in table.ranking if row in shown]
    names = [
        name
        for name in (model.names if model.shortage else model.shares)
        if any(name in table.params[row] for row in rows)
    ][:_MOST_NAMED]
    columns = [
        ["row", *map(str, rows)],
        [table.metric, *(words.mean_text(table.folds[row]) for row in rows)],
        *goal_columns(facts.goal, table, rows),
    ]
    if weights is not None:
        columns.append(["weight", *(f"{weights[row] / weights.sum():.0%}" for row in rows)])
    if np.ptp(table.sizes[rows]):
        columns.append(["training rows", *(f"{table.sizes[row]:,}" for row in rows)])
    for name in names:
        settings = (table.params[row] for row in rows)
        columns.append([name, *(words.value_text(p[name]) if name in p else "" for p in settings)])
    return [list(row) for row in zip(*columns, strict=True)]
