"""Wrapper feature selection."""

import os
from collections.abc import Callable, Iterable
from functools import cache, partial
from numbers import Integral, Real
from typing import Any, ClassVar, Literal, Self

import numpy as np
from numpy.typing import NDArray
from sklearn import get_config
from sklearn.base import BaseEstimator, MetaEstimatorMixin, clone, is_classifier
from sklearn.compose import ColumnTransformer
from sklearn.feature_selection import SelectorMixin
from sklearn.metrics import check_scoring, get_scorer_names
from sklearn.utils import Bunch, Tags, assert_all_finite, get_tags, indexable
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, process_routing
from sklearn.utils.validation import check_is_fitted, validate_data

from skgwo import presets
from skgwo._compat import sklearn as sklearn_compat
from skgwo._compat.frames import is_fitted_before_a_column_transformer
from skgwo._compat.sklearn import Interval, StrOptions
from skgwo._shared import Array
from skgwo.core import Strategy
from skgwo.crossval import (
    SHARED_CONSTRAINTS,
    CandidateRecord,
    Data,
    Fitter,
    MarksClones,
    Results,
    RowState,
    SearchOptions,
    forget_fit,
    open_search,
)
from skgwo.feature_selection._data import (
    EncodedData,
    holds_only_finite_numbers,
    is_frame,
    with_columns,
)
from skgwo.feature_selection._moves import FeatureScores, subset_strategy
from skgwo.feature_selection._problem import SelectionProblem, SubsetTrainer, refuse_fixed_columns
from skgwo.feature_selection._space import Columns, Groups, SubsetSpace, rare_columns
from skgwo.feature_selection._stages import Stages
from skgwo.model_selection.estimators import warn_of_crowding
from skgwo.model_selection.summary import SummarizesSelection


class GWOFeatureSelector(
    MarksClones,
    SummarizesSelection,
    SelectorMixin,
    MetaEstimatorMixin,
    sklearn_compat.CallbackSupportMixin,
    BaseEstimator,
):
    """Select the columns on which an estimator cross-validates best.

    Parameters
    ----------
    estimator : estimator
        Any model or pipeline that can be fitted on a subset of the columns.
    n_iter : int or None, default=300
        The number of distinct subsets to search. If there are fewer, each is tried once. With
        None, `fit` takes ``max_time`` seconds, and its result depends on the clock.

        On noisy data with under 200 rows and more columns than rows, a search seldom beats the
        rankings. The default one then stops after a tenth of ``n_iter``, and at least 36
        subsets, unless it is clearly ahead. Setting ``patience`` replaces that rule.
    scoring : str or callable, optional
        One metric. By default, the estimator's ``score``.
    cv : int, splitter or iterable, optional
        The folds, five by default. They are drawn once, and are the same for every subset.
    min_features : int, default=1
        The fewest columns, counting those in ``keep``.
    max_features : int, optional
        The most columns, counting those in ``keep``.
    size_penalty : float or "auto", default="auto"
        "auto" keeps few columns when few matter, many when many do, and all when selecting
        does not help. It first scores the top columns of two rankings, made inside each fold,
        and takes the search's own best only if that wins by more than luck.

        A number is what a column must add to the score, in standard deviations between folds,
        as measured on the better half of the first subsets. At 0, size only breaks ties.
    keep : list of str or int, optional
        Columns that are always in, together with their groups.
    feature_groups : list of lists, or dict of lists, of str or int, optional
        Columns that are in or out together. Groups must not overlap.
    strategy : str or Strategy, default="auto"
        "auto" adds, drops and swaps columns in the best subsets so far. Any other strategy
        moves in a unit cube, where a column is in above 0.5.
    pack_size : int, optional
        The subsets evaluated at once, 6 for "auto"; in a paper preset, the number of wolves.
        -1 starts a subset whenever a worker is free.
    n_jobs, random_state, error_score, racing, max_time, patience, checkpoint, progress
        As in `GWOSearchCV`.
    verbose : int, default=0
        From 1, `fit` ends by printing the `summary`. From 2, a line for each fit names its columns.
    callback : callable, optional
        As in `GWOSearchCV`, with ``best_support`` and ``support`` in place of ``best_params``
        and ``params``. Its best is the search's own, which "auto" can still overrule.
    fit_timeout : float, optional
        As in `GWOSearchCV`.

    Attributes
    ----------
    support_ : ndarray of bool of shape (n_features,)
        The selected columns.
    best_score_ : float
        Their mean score. It is optimistic, since all the rows had a part in choosing them.
    best_index_ : int
        Its row in ``history_``.
    history_ : dict of columns
        A row for each subset tried: ``iter``, ``features`` (column indices), ``n_features``,
        ``mean_test_score``, ``std_test_score``, ``split<k>_test_score``, and with ``racing``,
        ``dropped``.
    seconds_ : ndarray
        What the fits of each row of ``history_`` took.
    best_by_size_ : dict of columns
        The best subset of each size tried: ``n_features``, ``mean_test_score``,
        ``std_test_score`` and ``features``.
    feature_frequencies_ : ndarray of shape (n_features,)
        The share of the leading subsets that hold each column. Those are the best tenth of
        ``history_``, and at least five, after the penalty for size.
    ranking_scores_ : dict of columns
        With ``size_penalty="auto"`` and a target: ``ranking``, ``n_features`` and
        ``mean_test_score`` of the top columns, ranked inside each fold. Unlike the other scores,
        these are nearly unbiased.
    n_splits_ : int
    stop_reason_ : str
        As in `GWOSearchCV`, or "no_gain" if the search stopped early as ``n_iter`` describes.
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Present when ``X`` has column names.

    Examples
    --------
    >>> from sklearn.datasets import make_friedman1
    >>> from sklearn.svm import SVR
    >>> from skgwo import GWOFeatureSelector
    >>> X, y = make_friedman1(300, 20, random_state=0)  # only the first five columns matter
    >>> selector = GWOFeatureSelector(SVR(C=30), n_iter=60, cv=3, random_state=0).fit(X, y)
    >>> selector.get_support(indices=True)
    array([0, 1, 2, 3, 4])
    """

    support_: NDArray[np.bool_]
    best_score_: float
    best_index_: int
    history_: dict[str, Any]
    seconds_: NDArray[np.float64]
    best_by_size_: dict[str, Any]
    feature_frequencies_: NDArray[np.float64]
    ranking_scores_: dict[str, Array]
    n_splits_: int
    stop_reason_: str
    n_features_in_: int
    feature_names_in_: NDArray[np.object_]
    #: Set by `fit` if the estimator took missing values although its tags do not say so.
    _took_nan = False

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        **{
            name: sklearn_compat.SEARCH_CONSTRAINTS.get(name, "no_validation")
            for name in ("estimator", "cv", "n_jobs", "error_score", "verbose")
        },
        **SHARED_CONSTRAINTS,
        "scoring": [StrOptions(set(get_scorer_names())), callable, None],
        "min_features": [Interval(Integral, 1, None, closed="left")],
        "max_features": [Interval(Integral, 1, None, closed="left"), None],
        "size_penalty": [Interval(Real, 0, None, closed="left"), StrOptions({"auto"})],
        "keep": [Iterable, None],
        "feature_groups": [Iterable, None],
    }

    def __init__(
        self,
        estimator: Any,
        *,
        n_iter: int | None = 300,
        scoring: str | Callable[..., float] | None = None,
        cv: Any = None,
        min_features: int = 1,
        max_features: int | None = None,
        size_penalty: float | Literal["auto"] = "auto",
        keep: Columns | None = None,
        feature_groups: Groups | None = None,
        strategy: presets.StrategyName | Strategy = "auto",
        pack_size: int | None = None,
        n_jobs: int | None = None,
        random_state: int | np.random.RandomState | None = None,
        error_score: float | Literal["raise"] = np.nan,
        verbose: int = 0,
        racing: bool | Literal["auto"] = "auto",
        max_time: float | None = None,
        patience: int | None = None,
        callback: Callable[[Bunch], object] | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
        progress: bool = False,
        fit_timeout: float | None = None,
    ) -> None:
        self.estimator = estimator
        self.n_iter = n_iter
        self.scoring = scoring
        self.cv = cv
        self.min_features = min_features
        self.max_features = max_features
        self.size_penalty = size_penalty
        self.keep = keep
        self.feature_groups = feature_groups
        self.strategy = strategy
        self.pack_size = pack_size
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.error_score = error_score
        self.verbose = verbose
        self.racing = racing
        self.max_time = max_time
        self.patience = patience
        self.callback = callback
        self.checkpoint = checkpoint
        self.progress = progress
        self.fit_timeout = fit_timeout

    @sklearn_compat.fit_context
    def fit(self, X: Any, y: Any = None, **params: Any) -> Self:
        """Search for the best subset.

        Parameters
        ----------
        X : array-like, sparse matrix or DataFrame
            A frame reaches the estimator as a frame, with its names and dtypes.
        y : array-like, optional
        **params
            Without metadata routing, ``groups`` goes to the splitter and the rest to the
            estimator; ``sample_weight`` also goes to a scorer that takes it.

        Returns
        -------
        self
        """
        options = SearchOptions.of(self)
        X, y = indexable(self._check_table(X, y), y)
        self._keeps_frames = is_frame(X) and (
            any(isinstance(part, ColumnTransformer) for part in _parts(self.estimator))
            or is_fitted_before_a_column_transformer(self)
            or not holds_only_finite_numbers(X)
        )
        names = list(getattr(self, "feature_names_in_", ())) or None
        problem = SelectionProblem(self._make_space(X, names), self.size_penalty)
        refuse_fixed_columns(self.estimator, problem.space.kept, names)
        encoded = cache(partial(EncodedData.of, X, y, is_classifier(self.estimator)))
        guide = FeatureScores(X.shape[1], encoded)
        strategy = presets.resolve(self.strategy, partial(subset_strategy, guide))
        params = sklearn_compat.check_method_params(X, params=params)
        fitter = self._make_fitter(X, y, params, names)
        self._check_missing_values(fitter)
        callbacks = sklearn_compat.SklearnCallbacks(self, X, y, params, refits=False)
        with open_search(problem, fitter, strategy, options, callbacks) as search:
            forget_fit(self, but=("n_features_in_", "feature_names_in_"))
            warn_of_crowding([fitter.estimator], search.workers)
            stages = Stages(
                search, problem, encoded, has_default_strategy=presets.is_auto(self.strategy)
            )
            salvage = partial(self._set_results, stages)
            with search.running(salvage, has_extra_fits=self.size_penalty == "auto"):
                found = stages.run()
                search.report_failures(found)
                self._set_results(stages, found)
        callbacks.finish()
        if self.verbose:
            print(self.summary())
        return self

    def transform(self, X: Any) -> Any:
        """Reduce ``X`` to the selected columns.

        Parameters
        ----------
        X : array-like, sparse matrix or DataFrame

        Returns
        -------
        array, sparse matrix or DataFrame
            An array or sparse matrix, unless ``set_output`` asks for a frame, as a later step
            that picks columns by name or dtype needs. Frames also stay frames if the one given
            to `fit` was not all finite numbers, or if ``estimator`` or a later step of the
            pipeline has a ColumnTransformer.
        """
        check_is_fitted(self)
        if self._keeps_frames and is_frame(X):
            validate_data(self, X, reset=False, skip_check_array=True)
            return with_columns(X, self.get_support(indices=True).tolist())
        return super().transform(X)

    def get_metadata_routing(self) -> MetadataRouter:
        """Return how ``fit`` passes metadata to the estimator, the splitter and the scorer."""
        router = MetadataRouter(owner=type(self).__name__)
        for name, consumer, method in (
            ("estimator", self.estimator, "fit"),
            ("splitter", self.cv, "split"),
            ("scorer", check_scoring(self.estimator, self.scoring), "score"),
        ):
            mapping = MethodMapping().add(caller="fit", callee=method)
            router.add(**{name: consumer}, method_mapping=mapping)
        return sklearn_compat.add_callbacks(router, self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__({"fit_timeout": None} | state)  # what pickles of 0.1.0 lack

    def __sklearn_tags__(self) -> Tags:
        tags, inner = super().__sklearn_tags__(), get_tags(self.estimator)
        tags.target_tags.required = inner.target_tags.required
        tags.input_tags.sparse = inner.input_tags.sparse
        # A pipeline's tags do not say that an imputer inside it accepts NaN.
        tags.input_tags.allow_nan = self._took_nan or any(
            hasattr(part, "steps") or get_tags(part).input_tags.allow_nan
            for part in _parts(self.estimator)
        )
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "support_")

    def _get_support_mask(self) -> Array:
        check_is_fitted(self)
        return self.support_

    def _make_space(self, X: Any, names: list[str] | None) -> SubsetSpace:
        limits = self.min_features, self.max_features
        rare = rare_columns(X, self.min_features) if presets.is_auto(self.strategy) else None
        return SubsetSpace(
            X.shape[1], names, self.keep, self.feature_groups, limits, self.n_iter, rare
        )

    def _make_fitter(
        self, X: Any, y: Any, params: dict[str, Any], names: list[str] | None
    ) -> Fitter:
        scorer = check_scoring(self.estimator, self.scoring)
        fit_params, score_params, split_params = self._route(params, scorer)
        return Fitter(
            estimator=clone(self.estimator),
            data=Data(X, y, fit_params),
            scorer=scorer,
            score_params=score_params,
            split_params=split_params,
            error_score=self.error_score,
            trainer=SubsetTrainer(verbose=self.verbose, names=names),
        )

    def _set_results(self, stages: Stages, found: Results) -> None:
        self.history_, self.seconds_ = _history(found), np.array([r.seconds for r in found.rows])
        self.stop_reason_, self.n_splits_ = found.stop_reason, found.n_folds
        best, problem = stages.choose(found), stages.problem
        self.best_index_, self.best_score_ = found.rows.index(best), float(best.scores.mean())
        self.support_ = problem.space.mask_of(best.candidate)
        sound = [index for index, row in enumerate(found.rows) if row.state is RowState.SCORED]
        self.best_by_size_ = _best_by_size(self.history_, sound)
        self.feature_frequencies_ = _frequencies(problem.ranked(found.rows), self.n_features_in_)
        if stages.curve is not None:
            self.ranking_scores_ = stages.curve.as_table()

    def _check_table(self, X: Any, y: Any) -> Any:
        if get_tags(self.estimator).input_tags.pairwise:
            raise ValueError(
                "estimator takes a precomputed kernel, which has no features to select."
            )
        if y is None and get_tags(self).target_tags.required:
            raise ValueError(
                "GWOFeatureSelector requires y to be passed, but the target y is None."
            )
        if is_frame(X):
            return validate_data(self, X, skip_check_array=True)
        return validate_data(self, X, accept_sparse="csr", dtype=None, ensure_all_finite=False)

    def _check_missing_values(self, fitter: Fitter) -> None:
        """Refuse an array with NaN or infinity, unless the estimator's tags or a fit allow it."""
        self._took_nan = False
        if is_frame(fitter.data.X) or get_tags(self).input_tags.allow_nan:
            return
        try:
            assert_all_finite(fitter.data.X, input_name="X")
        except ValueError as refusal:
            try:
                fitter.data.fit(clone(self.estimator))
            except Exception as error:
                refusal.add_note("estimator could not be fitted on it. Put an imputer before it.")
                raise refusal from error
            self._took_nan = True

    def _route(self, params: dict[str, Any], scorer: object) -> tuple[dict[str, Any], ...]:
        if get_config()["enable_metadata_routing"]:
            routed = process_routing(self, "fit", **params)
            return routed.estimator.fit, routed.scorer.score, routed.splitter.split
        fit_params = {name: value for name, value in params.items() if name != "groups"}
        weights = params.get("sample_weight")
        weighted = weights is not None and sklearn_compat.takes_sample_weight(scorer)
        return (
            fit_params,
            {"sample_weight": weights} if weighted else {},
            {"groups": params.get("groups")},
        )


def _parts(estimator: BaseEstimator) -> list[BaseEstimator]:
    """Return an estimator and those inside it, at any depth."""
    values = estimator.get_params().values()
    return [estimator, *(value for value in values if isinstance(value, BaseEstimator))]


def _history(found: Results) -> dict[str, Any]:
    """Return a row for each subset tried."""
    rows = found.rows
    scores = np.array([row.scores for row in rows])
    with np.errstate(invalid="ignore"):
        history = {
            "iter": np.array([row.batch for row in rows]),
            "features": [row.candidate for row in rows],
            "n_features": np.array([len(row.candidate) for row in rows]),
            "mean_test_score": scores.mean(axis=1),
            "std_test_score": scores.std(axis=1),
            **{f"split{k}_test_score": column for k, column in enumerate(scores.T)},
        }
    if found.may_drop:
        history["dropped"] = np.array([not row.state.is_complete for row in rows])
    return history


def _best_by_size(history: dict[str, Any], sound: list[int]) -> dict[str, Any]:
    """Return the best of each size among the ``sound`` rows."""
    means, sizes = history["mean_test_score"], history["n_features"]
    by_size = {sizes[index]: index for index in sorted(sound, key=lambda i: (means[i], -i))}
    winners = [by_size[size] for size in sorted(by_size)]
    columns = ("n_features", "mean_test_score", "std_test_score")
    table = {name: history[name][winners] for name in columns}
    return table | {"features": [history["features"][index] for index in winners]}


def _frequencies(ranked: list[CandidateRecord], n_columns: int) -> Array:
    """Return how often each column is in the best tenth of the subsets, or the best five."""
    leading, counts = ranked[: max(5, len(ranked) // 10)], np.zeros(n_columns)
    for row in leading:
        counts[list(row.candidate)] += 1
    return counts / len(leading)
