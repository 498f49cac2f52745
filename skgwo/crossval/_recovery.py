"""What a resumed search does with its stored rows before it goes on."""

import math
import re
import warnings
from collections import Counter
from functools import partial
from typing import Any

import numpy as np

from skgwo._shared import Array
from skgwo.crossval._evaluator import Evaluator, FitTask
from skgwo.crossval._fitter import Fit, Fitter
from skgwo.crossval._store import CandidateRecord, ResultStore
from skgwo.runs import Journal, Probe, recheck

# One death can be a plain kill. After two, the fit is tried where it can do no harm.
_SUSPECT, GUILTY = 2, 3
# These come from a candidate's settings. Any other error may be gone by the next run.
_LASTING = re.compile(
    r"^[\w.]*(Value|Type|InvalidParameter|LinAlg|Key|Index|Attribute|NotImplemented"
    r"|ZeroDivision|Assertion)Error\b(?!.*(memory|allocate))",
    re.IGNORECASE,
)


def has_suspects(*deaths: Counter[Any]) -> bool:
    """Tell whether some fit may have been killing the whole process."""
    return any(_SUSPECT in counts.values() for counts in deaths)


def check_fresh(store: ResultStore, fitter: Fitter, evaluator: Evaluator, journal: Journal) -> None:
    """Refuse stored scores that the present code does not give, and tell of rows left out."""
    sound = [row for row in store.rows if row.fits and not row.has_failed]
    # A poor candidate can score the same whatever has changed.
    sound.sort(key=lambda row: (not row.is_complete, -np.nanmean(row.scores)))
    fits = [(row, fold) for row in sound[: max(2, len(sound) // 3)] for fold in row.fits]
    fits.sort(key=lambda pair: _seconds(pair[0].fits[pair[1]]))
    probes = [
        Probe(
            f"fold {fold} of {fitter.name(row.candidate)}",
            _values(row.fits[fold], row.fits[fold]),
            partial(_fit_again, evaluator, row, fold),
        )
        for row, fold in fits[:3]
    ]
    recheck(probes, journal.path)
    if store.n_left_out:
        warnings.warn(
            f"{store.n_left_out} rows of checkpoint {str(journal.path)!r} lie outside the present "
            f"space, and are left out; {len(store.rows)} are kept. The file still has them all.",
            stacklevel=2,
        )


def retry_failures(
    store: ResultStore, fitter: Fitter, fit_timeout: float | None, safe: bool
) -> None:
    """Forget failures that may not happen again. Workers that are ``safe`` survive a crash."""
    all_failed = all(row.has_failed or not row.fits for row in store.rows)
    for row in store.rows:
        for fold, fit in list(row.fits.items()):
            if not fit["fit_error"] and not fit.get("unscored"):
                continue
            if "timeout" in fit:
                again = (fit_timeout or math.inf) > fit["timeout"]
            elif "crashed" in fit or "fatal" in fit:
                again = safe and "fatal" not in fit
            else:
                again = all_failed or fitter.error_score == "raise" or not _is_lasting(fit)
            if again:
                store.forget_fit(row, fold)
            elif fitter.error_score == "raise":
                raise RuntimeError(f"The checkpoint holds a failed fit. {fit['fit_error']}")
            else:
                names = [name for name in fit if name.endswith("_scores")]
                store.set_fit(row, fold, fit | dict.fromkeys(names, float(fitter.error_score)))


def settle_deaths(store: ResultStore, fitter: Fitter, evaluator: Evaluator) -> None:
    """Try each suspect fit alone, and give up a candidate that has killed the process again."""
    for (row, fold), deaths in store.deaths.most_common():
        if deaths >= GUILTY:
            message = (
                f"The whole process died {deaths} times while fitting {fitter.name(row.candidate)}."
            )
            if fitter.error_score == "raise":
                raise RuntimeError(f"{message} Give error_score a number to get past it.")
            for missing in row.missing:
                store.add_fit(row, missing, fitter.failure(message, fatal=True))
        elif deaths == _SUSPECT and fold not in row.fits:
            store.begin_fit(row, fold)
            store.add_fit(row, fold, evaluator.fit_one(FitTask(row.candidate, fold, row.index)))


def _is_lasting(fit: Fit) -> bool:
    lines = (fit["fit_error"] or "").rpartition("Traceback (most recent")[2].splitlines()[1:]
    raised = next((line for line in lines if line and not line[0].isspace()), "")
    return bool(_LASTING.match(raised))


def _seconds(fit: Fit) -> float:
    return fit["fit_time"] + fit["score_time"]


def _values(fit: Fit, like: Fit) -> Array:
    scores, names = fit["test_scores"], like["test_scores"]
    if not isinstance(names, dict):
        return np.array([math.nan if isinstance(scores, dict) else scores], float)
    found = scores if isinstance(scores, dict) else {}
    return np.array([found.get(name, math.nan) for name in names], float)


def _fit_again(evaluator: Evaluator, row: CandidateRecord, fold: int) -> Array:
    return _values(evaluator.fit_one(FitTask(row.candidate, fold)), row.fits[fold])
