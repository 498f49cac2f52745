"""What to try next. Each rule speaks only when the rows bear it out."""

import math
import textwrap
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from skgwo._compat.sklearn import declares_valid
from skgwo._shared import Array
from skgwo.crossval import Results
from skgwo.model_selection.space._axes import identity
from skgwo.model_selection.summary._candidates import Candidates, facts_of
from skgwo.model_selection.summary._importances import Scale, ScoreModel
from skgwo.model_selection.summary._ranges import Range, is_number
from skgwo.model_selection.summary._wording import (
    count,
    duration,
    setting_text,
    stop_reason,
    value_text,
)

# The share of a range that is its end, and the standard errors by which the score must rise
# across it. Both were chosen on the first five tasks of benchmarks/measure_advice.py.
_END, _RISE = 0.2, 0.75
# Rough guesses from here on. Timings below _LEAST_SECONDS are mostly overhead and noise.
_TIMES_FASTER, _LEAST_SECONDS = 3, 0.02
_MANY_FAILED = 0.1
_TIME_UNUSED = 0.5
_LONGEST_ERROR = 200


def widen_ranges(model: ScoreModel, search: Any) -> Iterator[str]:
    """Name each end of a range that seems to cut off better values."""
    table = model.candidates
    if model.shortage or model.all_tie or not len(table.ranking):
        return
    if table.ranking[0] in facts_of(search).outside_rows:  # no range led to the untuned model
        return
    best = table.params[table.ranking[0]]
    # Another dict of the space may carry a range on, with the same labels.
    alike = [
        branch
        for branch in model.space
        if branch.keys() == best.keys()
        and all(branch[name].holds(value) for name, value in best.items() if not is_number(value))
    ]
    for name in (name for name in model.shares if name in model.varied):
        if not is_number(best.get(name)):
            continue
        ranges = [branch[name] for branch in alike if len(branch[name].numbers)]
        lowest = min(ranges, key=lambda given: given.numbers[0])
        highest = max(ranges, key=lambda given: given.numbers[-1])
        for given, upper in ((lowest, False), (highest, True)):
            end = given.end(upper)
            if (
                end is not None
                and _rises_at_end(model, name, Scale(ranges), upper)
                and not _is_natural_limit(search, best, name, given, end, upper)
            ):
                side, place = ("upwards", "top") if upper else ("downwards", "bottom")
                yield (
                    f"widen {name} {side}: the best candidates are at the {place} of its range, "
                    f"{end:.4g}, and the score is still rising there."
                )


def _rises_at_end(model: ScoreModel, name: str, scale: Scale, upper: bool) -> bool:
    table = model.candidates
    best = table.params[table.ranking[0]]
    rows = [row for row in model.rows if is_number(table.params[row].get(name))]
    distances = np.abs(scale.locate(table.params[row][name] for row in rows).places - upper)
    scores, at_end = table.expected_means[rows], distances <= _END
    if abs(scale.locate([best[name]]).places[0] - upper) > _END or at_end.all() or not at_end.any():
        return False
    if scores[at_end].max() - scores[~at_end].max() <= model.noise:
        return False
    # The other parameters differ between those rows too, so the cause must be confirmed.
    if model.predicts_the_best:
        inside = scale.numbers[np.abs(scale.places - upper) >= _END]
        end = best | {name: scale.numbers[-upper]}
        rise, error = model.difference(end, best | {name: inside[-upper]})
        last_step, last_error = model.difference(end, best)
        has_peaked = last_step < -max(last_error, 1e-3 * rise)
        return rise > max(_RISE * model.noise, error) and not has_peaked
    # Too few rows for a model may still differ in this parameter alone, as those of a grid do.
    others = identity(best | {name: None})
    alike = np.array([identity(table.params[row] | {name: None}) == others for row in rows])
    if not ((alike & at_end).any() and (alike & ~at_end).any()):
        return False
    order = np.flatnonzero(alike)[distances[alike].argsort()]
    outer, inner = order[0], order[~at_end[order]][0]
    slope = (scores[outer] - scores[inner]) / (distances[inner] - distances[outer])
    has_peaked = scores[outer] < scores[alike].max() - model.noise / 2
    return bool(slope * _END > _RISE * model.noise and not has_peaked)


def _is_natural_limit(
    search: Any, best: Mapping[str, Any], name: str, given: Range, end: float, upper: bool
) -> bool:
    """Tell an end that cannot be passed, such as a share of 1 or a single neighbour."""
    path, _, own_name = name.rpartition("__")
    owner = _step(search.estimator, path, best)
    is_count = given.is_whole and not declares_valid(owner, own_name, end + 0.5)
    if is_count:
        valid = declares_valid(owner, own_name, int(end) + (1 if upper else -1))
        if upper:
            return valid is False or end == getattr(search, "n_features_in_", None)
        return valid is False or 0 <= end <= (1 if valid else 2)
    valid = declares_valid(owner, own_name, end + (0.02 if upper else -0.02) * abs(end))
    if valid is None and upper:  # a share, unless it spans decades as a penalty does
        return 0.98 <= end <= 1 and not (given.is_log and given.numbers[0] < 0.009)
    return valid is False or end == 0


def _step(estimator: Any, path: str, params: Mapping[str, Any]) -> Any:
    """Return the nested estimator at ``path``, with the steps that ``params`` replaces."""
    if not path:
        return estimator
    outer, _, last = path.rpartition("__")
    if path in params:
        return params[path]
    parent = _step(estimator, outer, params)
    return parent.get_params().get(last) if hasattr(parent, "get_params") else None


def prefer_faster(table: Candidates, best: int) -> Iterator[str]:
    """Name a candidate that is level with the best, and predicts several times faster."""
    seconds, spread = table.columns["mean_score_time"], table.columns["std_score_time"]
    usual = seconds[best] - 2 * spread[best]  # uneven times come of a busy machine
    slowest = _TIMES_FASTER * (seconds + spread)
    faster = [row for row in table.level_with(best) if 0 < slowest[row] <= usual]
    if faster and usual >= _LEAST_SECONDS:
        row, ours = min(faster, key=seconds.__getitem__), table.params[best]
        changed = {
            name: value
            for name, value in table.params[row].items()
            if name not in ours or identity(value) != identity(ours[name])
        }
        yield (
            f"row {row} is within noise of the best, and predicts "
            f"{seconds[best] / seconds[row]:.0f} times faster: {setting_text(changed)}."
        )


def mind_the_speed(search: Any, table: Candidates, best: int) -> Iterator[str]:
    """Say so if the winner predicts several times slower than the untuned model."""
    facts, seconds = facts_of(search), table.columns["mean_score_time"]
    own = facts.own_index
    if own is None or table.sizes[own] != table.sizes[best] or not seconds[own]:
        return
    slowdown = seconds[best] / seconds[own]
    if facts.found_counts and (found := facts.found_counts[best]):
        name, in_folds = found
        in_refit = getattr(search, "best_params_", {}).get(name, in_folds)
        untuned = table.params[own].get(name) or search.estimator.get_params().get(name) or in_refit
        # Part of a fold's time is fixed, which would make few rounds look slow.
        slowdown = min(slowdown * in_refit / in_folds, max(1, slowdown) * in_refit / untuned)
    if slowdown >= _TIMES_FASTER and slowdown * seconds[own] >= _LEAST_SECONDS:
        yield (
            f"the winner predicts roughly {slowdown:.0f} times slower than the untuned model. If "
            "that matters, pass limits={'predict_time': (None, seconds_a_row)}."
        )


def move_the_threshold(lacks_weights: bool) -> Iterator[str]:
    """Name the other remedy for a model that cannot weight its classes."""
    if lacks_weights:
        yield (
            "this metric depends on the decision threshold, and the model has no class weights to "
            "move it. Wrap best_estimator_ in TunedThresholdClassifierCV, with the same scoring."
        )


def use_the_time(fitted: Any, table: Candidates, seconds: float) -> Iterator[str]:
    """Say so if ``n_iter`` ended a search long before its ``max_time``."""
    limit, reason = fitted.max_time, stop_reason(fitted, table)
    if reason == "n_iter" and limit and seconds < _TIME_UNUSED * limit < math.inf:
        yield (
            f"it used {duration(seconds)} of max_time={limit:g}. Set n_iter=None to search for "
            "all of that time."
        )


def go_beyond_checkpoint(search: Any, table: Candidates, n_resumed: int) -> Iterator[str]:
    """Say so if a checkpoint left no room for new candidates, as after widening a range."""
    if len(table) == n_resumed >= (search.n_iter or math.inf):
        yield (
            "no new candidate was tried, since those in the checkpoint count towards n_iter. To "
            f"search further, raise n_iter above {len(table)}."
        )


def commonest_error(found: Results) -> str | None:
    """Return the commonest error of a search's fits in one line, which ``cv_results_`` lacks."""
    errors = (
        fit.error
        for row in found.rows
        for fit in row.fits.values()
        if fit.error and not fit.is_void
    )
    counts = Counter(map(_headline, errors))
    return counts.most_common(1)[0][0] if counts else None


def _headline(error: str) -> str:
    """Return the line that follows a traceback's last frame, or else the first line."""
    lines = error.rpartition("Traceback (most recent call last):")[2].splitlines()
    line = next((line for line in lines if line and not line.startswith(" ")), error)
    return textwrap.shorten(line, _LONGEST_ERROR, placeholder=" ...").rstrip(".")


def avoid_failures(table: Candidates, error: str | None) -> Iterator[str]:
    """Say what the failed candidates have in common, if they are many."""
    if (n_failed := table.failed.sum()) < _MANY_FAILED * len(table):
        return
    text = f"{n_failed} of {count(len(table), 'candidate')} failed"
    # The condition that holds for the most failures, less the others for which it holds.
    merit = np.where(table.failed, 1, -1)
    conditions = dict(_conditions(table.params, table.failed))
    cause = max(conditions, key=lambda text: merit @ conditions[text], default=None)
    if cause and merit @ conditions[cause] > max(1, n_failed / 2) and not table.failed.all():
        holds = conditions[cause]
        text += f": {(holds & table.failed).sum()} of the {holds.sum()} with {cause}"
    yield f"{text}. The commonest error: {error}." if error else f"{text}."


def _conditions(params: list[dict[str, Any]], failed: Array) -> Iterator[tuple[str, Array]]:
    """Yield simple statements that are true of a failed row, with the rows where they hold."""
    for name in sorted({name for row in params for name in row}):
        present = np.array([name in row for row in params])
        values: list[Any] = [row.get(name) for row in params]
        numbers = np.array([float(v) if is_number(v) else np.nan for v in values])
        labels = np.array([value_text(value) for value in values])
        for row in np.flatnonzero(failed & present):
            yield f"{name}={labels[row]}", present & (labels == labels[row])
            if is_number(values[row]):
                yield f"{name} >= {labels[row]}", numbers >= numbers[row]
                yield f"{name} <= {labels[row]}", numbers <= numbers[row]
