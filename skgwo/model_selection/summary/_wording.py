"""Numbers, settings and sentences as both summaries write them."""

import math
from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np

from skgwo._shared import Array
from skgwo.model_selection._demands import default_metric
from skgwo.model_selection.summary._candidates import Candidates, standard_error
from skgwo.model_selection.summary._ranges import is_number

_LONGEST_VALUE = 60


def count(number: float, noun: str) -> str:
    return f"{int(number):,} {noun}{'' if number == 1 else 's'}"


def duration(seconds: float) -> str:
    if seconds >= 120:
        return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"
    return f"{seconds:.1f} s" if seconds >= 0.1 else f"{seconds * 1000:.0f} ms"


def value_text(value: Any) -> str:
    """Return a parameter's value on one short line."""
    value = value.item() if isinstance(value, np.generic) else value
    if is_number(value):
        # Four digits, written as a float, since max_features=1 and 1.0 differ.
        return str(value) if isinstance(value, Integral) else repr(float(f"{float(value):.4g}"))
    text = " ".join((getattr(value, "__name__", None) or repr(value)).split())
    return text if len(text) <= _LONGEST_VALUE else text[: _LONGEST_VALUE - 3] + "..."


def setting_text(params: Mapping[str, Any]) -> str:
    return ", ".join(f"{name}={value_text(value)}" for name, value in params.items())


def _rounded(value: float, error: float, sign: str = "") -> str:
    """Round to the error's second digit, or to four digits where there is no error."""
    if not 1e-6 * abs(value) < error < 1e6 or error < 1e-7:
        return f"{value:{sign}.4g}"
    return f"{value:{sign}.{max(0, 1 - math.floor(math.log10(error)))}f}"


def mean_text(folds: Array, sign: str = "") -> str:
    """Return a mean over folds, with its standard error if there is one."""
    mean, error = float(folds.mean()), standard_error(folds)
    if math.isnan(error):
        return _rounded(mean, error, sign)
    error = 0.0 if error < 1e-12 * abs(mean) else error  # mere rounding
    return f"{_rounded(mean, error, sign)} ± {_rounded(error, error)}"


def score_text(fitted: Any, table: Candidates, row: int) -> str:
    """Return a row's score, with its metric and what its ± means."""
    metric = fitted.scoring if isinstance(fitted.scoring, str) else table.metric
    if fitted.scoring is None:
        metric = default_metric(fitted.estimator) or metric
    text = f"{'' if metric == 'score' else metric} {mean_text(table.folds[row])}".lstrip()
    if (n_folds := table.folds.shape[1]) == 1:
        return f"{text} on a single fold, which gives no estimate of its uncertainty."
    return f"{text} (mean and standard error of {n_folds} folds)."


def gain_text(ours: Array, theirs: Array, rival: str) -> str:
    """Compare two rows' scores fold by fold."""
    text = f"{mean_text(ours - theirs, '+')} over {rival} ({mean_text(theirs)})"
    is_chance = abs(ours.mean() - theirs.mean()) <= 2 * standard_error(ours - theirs)
    return text + (", which could be chance." if is_chance else ".")


def tried_text(table: Candidates, noun: str) -> str:
    """Return how many rows and fits there were, and how many rows came to nothing."""
    lost = {"dropped early": (table.dropped & ~table.failed).sum(), "failed": table.failed.sum()}
    notes = ", ".join(f"{number:,} {what}" for what, number in lost.items() if number)
    text = f"{count(table.n_fits.sum(), 'fit')} of {count(len(table), noun)}"
    return f"{text} ({notes})" if notes else text


def stop_reason(fitted: Any, table: Candidates) -> str:
    """Return ``stop_reason_``, which is also "n_iter" if the whole space was smaller than that."""
    is_short = fitted.stop_reason_ == "n_iter" and len(table) < (fitted.n_iter or 0)
    return "exhausted" if is_short else fitted.stop_reason_


def stop_text(fitted: Any, table: Candidates, noun: str) -> str:
    return {
        "n_iter": f"at its limit of n_iter={fitted.n_iter} {noun}s.",
        "max_time": f"at its time limit, max_time={value_text(fitted.max_time)}.",
        "patience": f"after patience={fitted.patience} {noun}s in a row without a new best.",
        "no_gain": "early, since on so few rows no subset clearly beat the ranked ones.",
        "callback": "when the callback asked it to.",
        "exhausted": f"when no new {noun} was left to try.",
        "interrupted": f"it was interrupted; these are the {noun}s that had finished.",
    }[stop_reason(fitted, table)]


def title_text(fitted: Any) -> str:
    model = fitted.estimator
    last = f" ending in {type(model.steps[-1][1]).__name__}" if hasattr(model, "steps") else ""
    return f"{type(fitted).__name__} for {type(model).__name__}{last}"
