"""How a candidate becomes a fitted model."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from sklearn.base import clone

from skgwo._compat.joblib import short_format_time
from skgwo.crossval._fit import FitResult, FitTask, Scores

_LINE_WIDTH = 80


class Data(NamedTuple):
    """Rows to fit on or to score, with the estimator's fit parameters for them."""

    X: Any
    y: Any
    params: dict[str, Any]

    @property
    def arguments(self) -> tuple[Any, ...]:
        return (self.X,) if self.y is None else (self.X, self.y)

    def fit(self, model: Any) -> None:
        model.fit(*self.arguments, **self.params)


class Trained(NamedTuple):
    """A model that is fitted on a fold. The notes go into its `FitResult`."""

    model: Any
    notes: dict[str, Any]


@dataclass(frozen=True, kw_only=True)
class Trainer:
    """Takes a candidate as a dict of parameters, and logs as RandomizedSearchCV does."""

    verbose: int = 0
    n_candidates: int | None = None

    def name(self, candidate: Any) -> str:
        """Return how messages refer to a candidate."""
        return repr(candidate)

    def unfitted(self, estimator: Any, candidate: Any) -> Any:
        # The parameters are cloned too, since they can be estimators.
        return clone(estimator).set_params(**clone(candidate, safe=False))

    def limit_threads(self, model: Any, n_threads: int) -> None:
        """Keep an unfitted model to its share of the cores, if it would take them all."""

    def view(self, data: Data, candidate: Any) -> Data:
        """Return the data as a candidate's model sees them."""
        return data

    def train(self, model: Any, task: FitTask, train: Data, test: Data) -> Trained:
        train.fit(model)
        return Trained(model, {})

    def log_start(self, task: FitTask, n_folds: int) -> None:
        if self.verbose > 9:
            print(f"{self._label(task, n_folds)} START {_listed(task)}".ljust(_LINE_WIDTH, "."))

    def log_end(self, task: FitTask, n_folds: int, fit: FitResult) -> None:
        if self.verbose > 1:
            scores = _shown(fit.test_scores, fit.train_scores) if self.verbose > 2 else ""
            settings = _listed(task) and f"{_listed(task)};"
            told = f"{settings}{scores} total time={short_format_time(fit.seconds)}"
            print(f"{self._label(task, n_folds)} END ".ljust(_LINE_WIDTH - len(told), ".") + told)

    def _label(self, task: FitTask, n_folds: int) -> str:
        if self.verbose <= 2 or task.index is None or not isinstance(task.fold, int):
            return "[CV]"
        is_counted = self.verbose > 9 and self.n_candidates
        row = f"; {task.index + 1}/{self.n_candidates}" if is_counted else ""
        return f"[CV {task.fold + 1}/{n_folds}{row}]"


def _listed(task: FitTask) -> str:
    return ", ".join(f"{name}={task.candidate[name]}" for name in sorted(task.candidate))


def _shown(test: Scores, train: Scores | None) -> str:
    if not isinstance(test, dict):
        both = f"{test:.3f}" if train is None else f"(train={train:.3f}, test={test:.3f})"
        return f", score={both}"
    before = {n: f"train={s:.3f}, " for n, s in train.items()} if isinstance(train, dict) else {}
    return "".join(f" {n}: ({before.get(n, '')}test={test[n]:.3f})" for n in sorted(test))
