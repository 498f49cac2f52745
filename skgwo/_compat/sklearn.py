"""scikit-learn's private helpers, under stable names. It spans 1.6 and later."""

import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from sklearn import get_config
from sklearn.base import _fit_context
from sklearn.metrics._scorer import _MultimetricScorer
from sklearn.model_selection._search import BaseSearchCV
from sklearn.model_selection._validation import _warn_or_raise_about_fit_failures
from sklearn.utils import _safe_indexing as safe_indexing
from sklearn.utils._param_validation import Interval, StrOptions, make_constraint
from sklearn.utils._param_validation import Options as OneOf
from sklearn.utils.metadata_routing import _raise_for_params, process_routing
from sklearn.utils.metaestimators import _safe_split as safe_split
from sklearn.utils.validation import _check_method_params as check_method_params
from sklearn.utils.validation import _num_samples as count_rows

try:
    from sklearn.callback import CallbackSupportMixin
except ImportError:  # before 1.9

    class CallbackSupportMixin:  # type: ignore[no-redef]
        """Stands in where scikit-learn has no callbacks."""


_ROUTES_TO_CALLBACKS = hasattr(CallbackSupportMixin, "_add_callback_routing")  # from 1.10

__all__ = [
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


Method = TypeVar("Method", bound=Callable[..., object])


def fit_context(fit: Method) -> Method:
    """Have ``fit`` check the estimator's parameters, and keep its signature for type checkers."""
    return _fit_context(prefer_skip_nested_validation=False)(fit)


def report_failures(errors: list[str | None], error_score: object) -> None:
    """Warn of the fits that have an error, and raise if all have."""
    _warn_or_raise_about_fit_failures([{"fit_error": error} for error in errors], error_score)


def scorers_by_name(scorer: Any) -> dict[str, Any] | None:
    """Return the parts of a scorer that was built from a list or dict of metrics."""
    return scorer._scorers if isinstance(scorer, _MultimetricScorer) else None


def declares_valid(estimator: Any, name: str, value: Any) -> bool | None:
    """Tell whether an estimator's own checks accept a value; None if it declares none."""
    constraints = getattr(estimator, "_parameter_constraints", {}).get(name, "no_validation")
    if constraints == "no_validation":
        return None
    return any(make_constraint(constraint).is_satisfied_by(value) for constraint in constraints)


def takes_sample_weight(scorer: Any) -> bool:
    """Tell whether a scorer can weight the samples."""
    if hasattr(scorer, "_accept_sample_weight"):  # from 1.7
        return scorer._accept_sample_weight()
    function = getattr(scorer, "_score_func", None) or getattr(scorer, "_estimator", None)
    function = scorer if function is None else getattr(function, "score", function)
    return "sample_weight" in inspect.signature(function).parameters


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


class SearchBase(BaseSearchCV):
    """BaseSearchCV, with the private methods that its own ``fit`` calls under stable names."""

    def _make_scorer(self) -> Any:
        return self._get_scorers()[0]

    def _route(self, params: dict[str, Any]) -> Any:
        return self._get_routed_params_for_fit(params)

    def _check_refit_among(self, metrics: Any) -> None:
        self._check_refit_for_multimetric(metrics)

    def _tabulate(self, candidates: list[Any], fits: list[Any], extra: dict[str, Any]) -> Any:
        return self._format_results(candidates, len(fits) // len(candidates), fits, extra)

    def _pick_best(self, metric: str, results: Any) -> Any:
        return self._select_best_index(self.refit, metric, results)

    def _score_model(self, model: Any, X: Any, y: Any, params: dict[str, Any]) -> float:
        """Do for any model what ``score`` does for ``best_estimator_``."""
        _raise_for_params(params, self, "score")
        if get_config()["enable_metadata_routing"]:
            params = process_routing(self, "score", **params).scorer["score"]
        if isinstance(self.scorer_, dict):
            return self.scorer_[self.refit](model, X, y, **params)
        score = self.scorer_(model, X, y, **params)
        return score[self.refit] if self.multimetric_ else score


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
