"""Opening a search's checkpoint."""

import math
from functools import partial
from numbers import Integral
from pathlib import Path
from typing import Any

from skgwo.crossval._fitter import Fitter
from skgwo.crossval._folds import pack_folds, unpack_folds
from skgwo.crossval._options import SearchOptions
from skgwo.runs import Journal, differing, fingerprints, stored_identity


def open_journal(
    path: Path, kind: str, fitter: Fitter, options: SearchOptions, setup: dict[str, Any]
) -> Journal:
    """Open the file. Its ``setup`` has the seed and the folds that the search must use."""
    cv, folds = options.cv, pack_folds(fitter.folds)
    listed = not (cv is None or isinstance(cv, Integral) or hasattr(cv, "split"))
    scoring = options.scoring, _given(fitter.score_params)
    # An unseeded shuffle differs each time, so the splitter counts and the folds are stored.
    parts = {
        "kind of run": kind,
        "data": (*fitter.data, _given(fitter.split_params)),
        "estimator": fitter.estimator,
        "scoring": (*scoring, math.nan),
        "return_train_score": fitter.return_train_score,
        "cv": (len(folds), unpack_folds(folds) if listed else cv),
    }
    identity = fingerprints(parts)
    in_version_1 = fingerprints({"scoring": (*scoring, fitter.error_score)})
    setup = {"seed": options.seed, "folds": folds} | setup
    open_at = partial(Journal, identity=identity, setup=setup, also=in_version_1)
    if not options.is_clone:
        return open_at(path)
    try:
        data = {name: digest for name, digest in identity.items() if name.startswith("data")}
        return _open_among_clones(path, data, open_at)
    except (RuntimeError, ValueError) as error:
        raise type(error)(
            f"{error} If this is a nested search: its clones share a checkpoint only where their "
            "data differ."
        ) from None


def _open_among_clones(path: Path, data: dict[str, str], open_at: partial[Journal]) -> Journal:
    """Give the first clone the path itself, and each with other data a file beside it."""
    own = path.with_stem(f"{path.stem}-{fingerprints({'': data})[''][:8]}")
    first = stored_identity(path)
    if own.exists() or (first and differing(first, data)):
        return open_at(own)
    try:
        return open_at(path)
    except (RuntimeError, ValueError) as error:
        # Another clone may have just taken the path.
        first = stored_identity(path)
        if differing(first, data) if first else isinstance(error, RuntimeError):
            return open_at(own)
        raise


def _given(params: Any) -> dict[str, Any]:
    return {name: value for name, value in params.items() if value is not None}
