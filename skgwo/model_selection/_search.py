"""Hyperparameter search."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any, ClassVar, Literal, Self

import numpy as np
from sklearn.base import clone
from sklearn.utils import get_tags, indexable

from skgwo import presets
from skgwo._compat import sklearn as sklearn_compat
from skgwo._shared import Array
from skgwo.core import Strategy
from skgwo.crossval import (
    SHARED_CONSTRAINTS,
    Data,
    Fitter,
    MarksClones,
    SearchOptions,
    forget_fit,
    open_search,
)
from skgwo.model_selection._conclusion import Conclusion
from skgwo.model_selection._facts import SearchFacts
from skgwo.model_selection._metric import SteeringMetric
from skgwo.model_selection._options import TuningOptions
from skgwo.model_selection._prediction import PredictsWithEnsemble
from skgwo.model_selection._problem import TuningProblem
from skgwo.model_selection.estimators import ThreadSharingTrainer, warn_of_crowding
from skgwo.model_selection.goals import read_goal
from skgwo.model_selection.summary import SummarizesSearch


class GWOSearchCV(MarksClones, SummarizesSearch, PredictsWithEnsemble):
    """Hyperparameter search that learns from its results; a drop-in for RandomizedSearchCV.

    Parameters
    ----------
    estimator : estimator
        The model to tune.
    param_distributions : dict, list of dicts or "auto", default="auto"
        For each parameter, a distribution or a list of values. Numbers in a list are searched
        in order of value. Several dicts are alternatives: each is tried, and the better ones
        get more of the budget. "auto" is the model's built-in space, `default_space`.

        In any dict, a booster's number of rounds or a forest's number of trees can be "auto".
        The booster then stops early in each fold, and the forest is searched with few trees.
        If the booster's learning rate is "auto" too, the refit has a slower one and more rounds.
    n_iter : int or None, default=10
        The number of distinct candidates. None makes a timed search, which looks for the best
        model that ``max_time`` allows. It starts from the estimator's own settings, and fits on
        samples of the rows if whole fits are scarce. Its result depends on the clock.
    scoring : str, callable, list, tuple or dict, optional
        One metric or several. By default, the estimator's ``score``.
    n_jobs : int, optional
        The number of fits run at once. With a number for ``n_iter``, and without
        ``pack_size=-1``, ``max_time`` or ``fit_timeout``, it never changes the result.
    refit : bool, str or callable, default=True
        Whether to fit the best candidate on all the data. With several metrics, the name of the
        one that decides. A callable maps ``cv_results_`` to the best row's index; with
        ``racing`` it sees only the complete rows of the largest sample, and with ``limits`` only
        those within them.
    cv : int, splitter or iterable, optional
        The folds, five by default. They are drawn once, and are the same for every candidate.
        By default, a timed search whose space is or holds "auto" shuffles the rows, and uses
        as many of the five as it can afford.
    verbose : int, default=0
        From 1, `fit` prints an opening line and, at the end, the `summary`. From 2, it also
        prints a line for each fit.
    pre_dispatch : int or str, default="2*n_jobs"
        The most fits that are out at once. A worker gets one at a time, except on a Dask
        cluster that may grow, where more are queued.
    random_state : int or RandomState, optional
        The seed. None draws a fresh one, and leaves NumPy's global state alone.
    error_score : "raise" or float, default=nan
        The score of a fit that raises, kills its worker or exceeds ``fit_timeout``. The search
        steers away from failures whatever it is.
    return_train_score : bool, default=False
        Whether ``cv_results_`` includes training scores.
    strategy : str or Strategy, default="auto"
        One of `skgwo.presets.names`, or your own. "auto" is "guided", except that it takes
        RandomizedSearchCV's own candidates from a grid where guidance could change nothing.
    pack_size : int, optional
        The candidates evaluated at once; in a paper preset, the number of wolves. "guided"
        takes 2 when ``n_iter`` is at most 24, and else 4. With -1 there are no batches: a
        candidate starts whenever a worker is free, and the result depends on timing. A timed
        search has no batches either, and a number limits its candidates under way.
    initial_params : dict or list of dicts, optional
        Candidates to try first. They count towards ``n_iter`` and must lie in the space.
        Parameters that one leaves out are drawn at random.
    steer_by : str or list of str, optional
        The metric that guides a search with several. By default ``refit`` if that is a name,
        and else the first. With a list of metrics or costs, such as ``["score", "model_size"]``,
        the search looks for their Pareto front. ``refit`` still chooses the winner.
    racing : bool or "auto", default="auto"
        Drop a candidate once its first folds show that it will not catch the best. "auto"
        does so in a timed search only. False also keeps a timed search from fitting on samples.
    max_time : float, optional
        In a timed search, the seconds that `fit` may take, refit included. With a number for
        ``n_iter``, the seconds after which no new candidate is started, once one has a score;
        those under way are finished, and then comes the refit.
    patience : int, optional
        Stop after the batch that makes this many candidates in a row without a new best.
    callback : callable, optional
        Called after each batch, or each candidate if there are no batches, with an object that
        has ``n_candidates``, ``best_score``, ``best_params`` and ``finished``. That lists the
        candidates which have just finished, each with ``number``, ``params``, ``score``,
        ``fold_scores``, ``metrics`` (each metric's mean), ``dropped``, ``seconds`` and
        ``n_resources``.
        Returning True or raising StopIteration stops the search.
    checkpoint : path, optional
        A file that stores every fit. Fitting again resumes from it.
    progress : bool, default=False
        Show a progress bar, which counts fits, or seconds in a timed search.
    fit_timeout : float, optional
        Seconds after which a cross-validation fit is ended, and its candidate counts as failed.
        Fits then run in other processes, also with ``n_jobs=None``, and the result depends on
        the clock. It needs joblib's default backend, or Dask.
    constraint : callable, optional
        ``constraint(params)`` tells whether a setting may be fitted. The others do not count
        towards ``n_iter``. It is called for hundreds of settings a candidate, so keep it quick.
    ensemble_size : int, default=1
        Above 1, up to this many of the candidates are chosen from their out-of-fold predictions,
        refitted and averaged. `predict`, `predict_proba` and `score` then use ``ensemble_``.
    limits : dict, optional
        ``{name: (low, high)}``, with None for an open end. The best candidate within them wins,
        or with a warning the nearest. A name is a metric of ``scoring``, "score" if there is only
        one, or a cost: "model_size" in pickled bytes, or "predict_time" in seconds a row. A search
        that names "predict_time" depends on the clock.

    Attributes
    ----------
    cv_results_ : dict of arrays
        RandomizedSearchCV's columns, and ``iter``, the batch of each row. With racing, and in a
        timed search, ``dropped`` marks rows that lack folds; their means are NaN, and they rank
        behind complete rows. A timed search adds ``n_resources``, each row's training rows.
        Rows of a larger sample rank before those of a smaller one, and rows ``within_limits``
        before the others. A list for ``steer_by`` adds ``on_front``, and each cost that is named
        adds ``mean_model_size`` or ``mean_predict_time``.
    best_estimator_ : estimator
        The best candidate, if it was refitted.
    ensemble_ : VotingClassifier or VotingRegressor
        Present if ``ensemble_size`` is above 1. Its members are named for their rows, as in
        "row_12", and ``cv_results_["ensemble_weight"]`` has every row's weight. Where
        scikit-learn's classes cannot average the members, it is a classifier of our own. Where
        even one member in such a class would break ``limits``, it is ``best_estimator_``.
    best_params_ : dict
        The best row's ``params``, and the values that were found for "auto".
    best_index_ : int
    best_score_ : float
        The best of many noisy means, and so an optimistic estimate for new data.
    param_importances_ : dict
        Each parameter's share of the score's variance. `summary` puts the result in words.
    scorer_ : callable or dict
    n_splits_ : int
    refit_time_ : float
    multimetric_ : bool
    classes_, n_features_in_, feature_names_in_
        Those of ``best_estimator_``.
    stop_reason_ : {"n_iter", "max_time", "patience", "callback", "exhausted", "interrupted"}
        What ended the search. "exhausted" means that no new candidate could be found. A
        counted search that has tried all of a space smaller than ``n_iter`` says "n_iter".

    See Also
    --------
    sklearn.model_selection.RandomizedSearchCV : Says when each attribute is present.

    Examples
    --------
    >>> from scipy.stats import loguniform
    >>> from sklearn.datasets import load_iris
    >>> from sklearn.svm import SVC
    >>> from skgwo import GWOSearchCV
    >>> space = {"C": loguniform(1e-3, 1e3), "gamma": loguniform(1e-4, 10)}
    >>> search = GWOSearchCV(SVC(), space, random_state=0).fit(*load_iris(return_X_y=True))
    >>> bool(search.best_score_ > 0.95)
    True
    """

    cv_results_: dict[str, Any]
    best_params_: dict[str, Any]
    best_index_: int
    best_score_: float
    n_splits_: int
    refit_time_: float
    multimetric_: bool
    stop_reason_: str
    feature_names_in_: Array
    _facts: SearchFacts

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        **sklearn_compat.SEARCH_CONSTRAINTS,
        **SHARED_CONSTRAINTS,
        "param_distributions": [Mapping, list, tuple, sklearn_compat.StrOptions({"auto"})],
        "initial_params": [Mapping, list, tuple, None],
        "steer_by": [str, list, tuple, None],
        "limits": [Mapping, None],
        "constraint": [callable, None],
        "ensemble_size": [sklearn_compat.Interval(Integral, 1, None, closed="left")],
    }

    def __init__(
        self,
        estimator: Any,
        param_distributions: Mapping[str, Any]
        | Sequence[Mapping[str, Any]]
        | Literal["auto"] = "auto",
        *,
        n_iter: int | None = 10,
        scoring: Any = None,
        n_jobs: int | None = None,
        refit: bool | str | Callable[..., int] = True,
        cv: Any = None,
        verbose: int = 0,
        pre_dispatch: int | str = "2*n_jobs",
        random_state: int | np.random.RandomState | None = None,
        error_score: float | Literal["raise"] = np.nan,
        return_train_score: bool = False,
        strategy: presets.StrategyName | Strategy = "auto",
        pack_size: int | None = None,
        initial_params: Mapping[str, Any] | Sequence[Mapping[str, Any]] | None = None,
        steer_by: str | Sequence[str] | None = None,
        racing: bool | Literal["auto"] = "auto",
        max_time: float | None = None,
        patience: int | None = None,
        callback: Callable[[Any], Any] | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
        progress: bool = False,
        fit_timeout: float | None = None,
        constraint: Callable[[dict[str, Any]], bool] | None = None,
        ensemble_size: int = 1,
        limits: Mapping[str, tuple[float | None, float | None]] | None = None,
    ) -> None:
        super().__init__(
            estimator=estimator,
            scoring=scoring,
            n_jobs=n_jobs,
            refit=refit,
            cv=cv,
            verbose=verbose,
            pre_dispatch=pre_dispatch,
            error_score=error_score,
            return_train_score=return_train_score,
        )
        self.param_distributions = param_distributions
        self.n_iter = n_iter
        self.random_state = random_state
        self.strategy = strategy
        self.pack_size = pack_size
        self.initial_params = initial_params
        self.steer_by = steer_by
        self.racing = racing
        self.max_time = max_time
        self.patience = patience
        self.callback = callback
        self.checkpoint = checkpoint
        self.progress = progress
        self.fit_timeout = fit_timeout
        self.constraint = constraint
        self.ensemble_size = ensemble_size
        self.limits = limits

    @sklearn_compat.fit_context
    def fit(self, X: Any, y: Any = None, **params: Any) -> Self:
        """Search, then refit the best candidate.

        If the search is interrupted, the results so far are set, but nothing is refitted.

        Parameters
        ----------
        X : array-like, sparse matrix or DataFrame
        y : array-like, optional
        **params
            Passed to the estimator, the splitter and the scorer, as in RandomizedSearchCV.

        Returns
        -------
        self
        """
        options, strategy = SearchOptions.of(self), presets.resolve(self.strategy, presets.guided)
        X, y = indexable(X, y)
        params = sklearn_compat.check_method_params(X, params=params)
        fitter = self._make_fitter(X, y, params)
        metric = self._make_metric(fitter, options)
        if metric.goal:
            strategy = presets.guided_tradeoffs(len(metric.goal.limits))
        problem = TuningProblem(TuningOptions.of(self), fitter, metric, options)
        callbacks = sklearn_compat.SklearnCallbacks(self, X, y, params, bool(self.refit))
        with open_search(problem, problem.fitter, strategy, options, callbacks) as search:
            forget_fit(self)
            warn_of_crowding(problem.models, search.workers)
            conclusion = Conclusion(self, search, problem)
            with search.running(salvage=conclusion.set_results):
                found = search.run()
            search.report_failures(found)
            conclusion.set_results(found)
            if problem.ensemble:
                conclusion.build_ensemble(found)
        if self.refit and not problem.ensemble:  # by now the workers have let go of their memory
            conclusion.refit(found)
        conclusion.warn_if_outside_limits()
        self._facts = replace(self._facts, seconds=options.elapsed)
        callbacks.finish()
        if self.verbose:
            print(self.summary())
        return self

    def __setstate__(self, state: dict[str, Any]) -> None:
        later = {"fit_timeout": None, "constraint": None, "ensemble_size": 1, "limits": None}
        super().__setstate__(later | state)  # what older pickles lack

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        multi_output = get_tags(self.estimator).target_tags.multi_output
        tags.target_tags.multi_output = multi_output and self.ensemble_size == 1
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "best_estimator_" if self.refit else "cv_results_")

    def _make_fitter(self, X: Any, y: Any, params: dict[str, Any]) -> Fitter:
        scorer, routed = self._make_scorer(), self._route(params)
        return Fitter(
            estimator=clone(self.estimator),
            data=Data(X, y, routed.estimator.fit),
            scorer=scorer,
            score_params=routed.scorer.score,
            split_params=routed.splitter.split,
            error_score=self.error_score,
            trainer=ThreadSharingTrainer(verbose=self.verbose, n_candidates=self.n_iter),
            return_train_score=self.return_train_score,
        )

    def _make_metric(self, fitter: Fitter, options: SearchOptions) -> SteeringMetric:
        metrics = sklearn_compat.scorers_by_name(fitter.scorer)
        metric = SteeringMetric(
            self.steer_by if isinstance(self.steer_by, str) else None,
            read_goal(self, metrics),
            self.scoring,
            self.refit,
            options.racing,
            self._check_refit_among,
        )
        if not callable(self.scoring):
            metric.choose(metrics)
        return metric
