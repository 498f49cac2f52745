"""scikit-learn's private helpers, under stable names. It spans 1.6 and later.

Users install whichever scikit-learn is newest, so no private name is imported outright.
"""

import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from functools import cache, partial, wraps
from typing import TYPE_CHECKING, Any, TypeVar, cast

from sklearn import get_config
from sklearn.exceptions import FitFailedWarning
from sklearn.metrics import check_scoring
from sklearn.model_selection import GridSearchCV, RandomizedSearchCV
from sklearn.utils.metadata_routing import process_routing

from skgwo._compat.private_names import find
from skgwo._compat.rows import (
    CHECK_METHOD_PARAMS,
    SAFE_INDEXING,
    check_method_params,
    count_rows,
    safe_indexing,
    safe_split,
)
from skgwo._compat.scorers import takes_sample_weight
from skgwo._compat.search_parts import SpareSearchParts

if TYPE_CHECKING:
    from sklearn.model_selection._search import BaseSearchCV
else:
    BaseSearchCV = next(c for c in GridSearchCV.__mro__ if issubclass(RandomizedSearchCV, c))

try:
    from sklearn.callback import CallbackSupportMixin
except ImportError:  # before 1.9

    class CallbackSupportMixin:  # type: ignore[no-redef]
        """Stands in where scikit-learn has no callbacks."""


_ROUTES_TO_CALLBACKS = hasattr(CallbackSupportMixin, "_add_callback_routing")  # from 1.10

__all__ = [
    "SEARCH_CONSTRAINTS",
    "BaseSearchCV",
    "CallbackSupportMixin",
    "FitCallbacks",
    "Interval",
    "OneOf",
    "SearchBase",
    "SklearnCallbacks",
    "StrOptions",
    "add_callbacks",
    "check_method_params",
    "count_rows",
    "declares_valid",
    "fit_context",
    "one_metric",
    "report_failures",
    "safe_indexing",
    "safe_split",
    "scorers_by_name",
    "takes_sample_weight",
]


_FIT_CONTEXT = "sklearn.base:_fit_context"
_CHECKS = "sklearn.utils._param_validation"
_SEARCH_CONSTRAINTS = "sklearn.model_selection:RandomizedSearchCV._parameter_constraints"
_UNCHECKED_VALUES = "some arguments are checked only for their type"
#: The private names that nothing public can replace, and what happens without each.
LOSSES = {
    _FIT_CONTEXT: "arguments are not checked",
    _SEARCH_CONSTRAINTS: "the arguments that RandomizedSearchCV has too may go unchecked",
    CHECK_METHOD_PARAMS: "validation data for the model's fit are split if they are as long as X",
    SAFE_INDEXING: "only arrays, sparse matrices, lists, and pandas and Polars frames can be split",
    f"{_CHECKS}:Interval": _UNCHECKED_VALUES,
    f"{_CHECKS}:Options": _UNCHECKED_VALUES,
    f"{_CHECKS}:StrOptions": _UNCHECKED_VALUES,
    f"{_CHECKS}:make_constraint": "a summary may advise a range that the model does not accept",
}
LOST_NAMES = [name for name in LOSSES if find(name) is None]

SEARCH_CONSTRAINTS = find(_SEARCH_CONSTRAINTS) or {}
# A bare type is a constraint too.
Interval = find(f"{_CHECKS}:Interval") or (lambda kind, left, right, closed: kind)
OneOf = find(f"{_CHECKS}:Options") or (lambda kind, options: kind)
StrOptions = find(f"{_CHECKS}:StrOptions") or (lambda options: str)
_make_constraint = find(f"{_CHECKS}:make_constraint")

Method = TypeVar("Method", bound=Callable[..., object])


def fit_context(fit: Method) -> Method:
    """Have ``fit`` check the estimator's parameters, and warn of what this scikit-learn lacks."""
    if in_context := find(_FIT_CONTEXT):
        fit = in_context(prefer_skip_nested_validation=False)(fit)
    elif with_callbacks := find("sklearn.callback:with_callbacks"):  # from 1.9
        fit = with_callbacks(fit)
    if not LOST_NAMES:
        return fit

    @wraps(fit)
    def warn_and_fit(*args: Any, **kwargs: Any) -> object:
        losses = "; ".join(dict.fromkeys(LOSSES[name] for name in LOST_NAMES))
        warnings.warn(
            f"This scikit-learn lacks {', '.join(LOST_NAMES)}. A plain search is the same, "
            f"but {losses}. Upgrade skgwo, or install an earlier scikit-learn.",
            stacklevel=2,
        )
        return fit(*args, **kwargs)

    return cast(Method, warn_and_fit)


def report_failures(errors: list[str | None], error_score: object) -> None:
    """Warn of the fits that have an error, and raise if all have.

    The key phrases are scikit-learn's, which users filter by.
    """
    counts = Counter(error for error in errors if error is not None)
    if not counts:
        return
    details = "With error_score='raise', the first failure is raised.\n" + "\n".join(
        f"{'-' * 80}\n{n} fits failed with the following error:\n{error}"
        for error, n in counts.items()
    )
    if counts.total() == len(errors):
        advice = "Check whether your model is misconfigured."
        raise ValueError(f"\nAll the {len(errors)} fits failed. {advice} {details}")
    warnings.warn(
        f"\n{counts.total()} fits failed out of a total of {len(errors)}.\n"
        "The score on these train-test partitions for these parameters will be set to "
        f"{error_score}.\n{details}",
        FitFailedWarning,
        stacklevel=2,
    )


@cache
def _multimetric_class() -> Any:
    return type(check_scoring(scoring=["r2"]))


def scorers_by_name(scorer: Any) -> dict[str, Any] | None:
    """Return the parts of a scorer that was built from a list or dict of metrics."""
    return scorer._scorers if isinstance(scorer, _multimetric_class()) else None


def declares_valid(estimator: Any, name: str, value: Any) -> bool | None:
    """Tell whether an estimator's own checks accept a value; None if it declares none."""
    constraints = getattr(estimator, "_parameter_constraints", {}).get(name, "no_validation")
    if constraints == "no_validation" or _make_constraint is None:
        return None
    return any(_make_constraint(constraint).is_satisfied_by(value) for constraint in constraints)


def one_metric(scorer: Any, name: str | None, params: dict[str, Any]) -> Callable[..., Any]:
    """Return a scorer with its ``params`` bound; of a list or dict of metrics, the named one."""
    if (parts := scorers_by_name(scorer)) is None or name is None:
        return partial(scorer, **params)
    if get_config()["enable_metadata_routing"]:
        params = process_routing(scorer, "score", **params)[name].score
    elif not takes_sample_weight(parts[name]):
        params = {}
    return partial(parts[name], **params)


def add_callbacks(router: Any, owner: Any) -> Any:
    """Let ``router`` pass metadata to the owner's callbacks, where scikit-learn can."""
    return owner._add_callback_routing(router) if _ROUTES_TO_CALLBACKS else router


def _callback_metadata(owner: Any, params: dict[str, Any]) -> Any:
    """Return the metadata for each of the callbacks' two hooks."""
    weights = params.get("sample_weight")
    if not _ROUTES_TO_CALLBACKS:
        metadata = None if weights is None else {"sample_weight": weights}
        return {"on_fit_task_begin": metadata, "on_fit_task_end": metadata}
    if get_config()["enable_metadata_routing"]:
        return process_routing(owner, "fit", **params)["callback"]
    return owner._get_manual_callback_params(weights)


class SearchBase(BaseSearchCV, SpareSearchParts):
    """BaseSearchCV, with the private methods that its own ``fit`` calls under stable names."""

    def _make_scorer(self) -> Any:
        return self._get_scorers()[0]

    def _route(self, params: dict[str, Any]) -> Any:
        return self._get_routed_params_for_fit(params)

    def _check_refit_among(self, metrics: Any) -> None:
        self._check_refit_for_multimetric(metrics)

    def _score_model(self, model: Any, X: Any, y: Any, params: dict[str, Any]) -> float:
        """Do for any model what ``score`` does for ``best_estimator_``."""
        if get_config()["enable_metadata_routing"]:
            params = process_routing(self, "score", **params).scorer["score"]
        elif params:
            raise ValueError(
                f"Passing extra keyword arguments to {type(self).__name__}.score is only supported "
                "if enable_metadata_routing=True, which you can set using `sklearn.set_config`. "
                f"Extra parameters passed are: {set(params)}"
            )
        if isinstance(self.scorer_, dict):
            return self.scorer_[self.refit](model, X, y, **params)
        score = self.scorer_(model, X, y, **params)
        return score[self.refit] if self.multimetric_ else score


def format_results(
    search: SearchBase, candidates: list[Any], fits: list[Any], extra: dict[str, Any]
) -> Any:
    """Return scikit-learn's ``cv_results_`` for the fits, with the ``extra`` columns."""
    return search._format_results(candidates, len(fits) // len(candidates), fits, extra)


def select_best_index(search: SearchBase, metric: str, results: Any) -> Any:
    """Return the row that scikit-learn would choose, by the search's ``refit``."""
    return search._select_best_index(search.refit, metric, results)


@dataclass(frozen=True)
class FitCallbacks:
    """Reports one fit to scikit-learn's callbacks, from the worker that makes it."""

    context: Any = None
    owner: Any = None
    metadata: Any = None

    @contextmanager
    def fold(self, model: Any, all_X: Any, rows: Any, X: Any, y: Any) -> Iterator[None]:
        if self.context is None:
            yield
            return

        def details(hook: str) -> dict[str, Any]:
            metadata = self.metadata[hook]
            metadata = metadata and check_method_params(all_X, params=metadata, indices=rows)
            return {"estimator": self.owner, "X": X, "y": y, "metadata": metadata}

        try:
            with self.context.propagate_callback_context(model):
                self.context.call_on_fit_task_begin(**details("on_fit_task_begin"))
                yield
        finally:
            self.context.call_on_fit_task_end(**details("on_fit_task_end"))


class SklearnCallbacks:
    """Reports a search to the callbacks of ``set_callbacks``, in RandomizedSearchCV's tree.

    Without callbacks it does nothing, since each context would travel with the whole tree.
    """

    def __init__(self, owner: Any, X: Any, y: Any, params: dict[str, Any], refits: bool) -> None:
        self._owner, self._root, self._search, self._n_fits = owner, None, None, 0
        if getattr(owner, "_skl_callbacks", None) or hasattr(owner, "_parent_callback_ctx"):
            self._metadata = _callback_metadata(owner, params)
            details = {"estimator": owner, "X": X, "y": y}
            self._at_begin = details | {"metadata": self._metadata["on_fit_task_begin"]}
            self._at_end = details | {"metadata": self._metadata["on_fit_task_end"]}
            self._root = owner._init_callback_context(max_subtasks=1 + refits)

    @contextmanager
    def search(self, most_fits: int | None) -> Iterator[None]:
        if self._root is not None:
            self._root.call_on_fit_task_begin(**self._at_begin)
            self._search = self._root.subcontext(
                task_name="search", max_subtasks=most_fits, sequential_subtasks=False
            ).call_on_fit_task_begin(estimator=self._owner)
        yield
        if self._search is not None:
            self._search.call_on_fit_task_end(estimator=self._owner)

    def next_fit(self) -> FitCallbacks | None:
        """Return what reports one more fit of the search."""
        if self._search is None:
            return None
        self._n_fits += 1
        context = self._search.subcontext("candidate-split-evaluation", task_id=self._n_fits - 1)
        return FitCallbacks(context, self._owner, self._metadata)

    @contextmanager
    def refit(self, estimator: Any) -> Iterator[None]:
        task = self._root and self._root.subcontext(task_name="refit-with-best-params")
        with task.propagate_callback_context(estimator) if task else nullcontext():
            if task:
                task.call_on_fit_task_begin(**self._at_begin)
            yield
        if task:
            task.call_on_fit_task_end(**self._at_end)

    def finish(self) -> None:
        if self._root is not None:
            self._root.call_on_fit_task_end(**self._at_end)
