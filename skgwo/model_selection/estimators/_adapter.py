"""What an adapter says about one family of models."""

import inspect
import math
import time
from abc import ABC, abstractmethod
from bisect import bisect_right
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any, ClassVar, TypeAlias

import numpy as np
from sklearn.base import ClassifierMixin
from sklearn.utils.validation import has_fit_parameter

from skgwo._shared import Array
from skgwo.crossval import Data
from skgwo.model_selection._demands import Guide
from skgwo.model_selection.estimators._class_weights import Weights, weights_by_class

Space: TypeAlias = dict[str, Any]

#: The exceptions with which libraries refuse a setting, where those are no ValueError.
SETTING_ERRORS = {"CatBoostError", "LightGBMError"}
# The second part of a warm start cannot be stopped, so it gets a margin. Without one, the latest of
# 32 searches of HistGradientBoosting took 1.12 times its time.
_LATER_ROUNDS = 1.15

# A slow metric is asked again once the rounds have grown by this factor. A rough guess.
_LADDER_STEP = 1.2


@dataclass(frozen=True)
class DataScale:
    """The data as they reach a model. The defaults stand for standardized data."""

    n_rows: int = 10_000
    n_columns: int = 20
    #: The variance of all of X's values together, as in ``gamma="scale"``.
    variance: float = 1.0
    target_spread: float = 1.0
    #: The largest covariance of a column with the target, at which a lasso keeps no column.
    largest_covariance: float = 1.0
    #: 0 for a regressor.
    n_classes: int = 0


class Adapter(ABC):
    """A family of models. Names are the model's own, without a pipeline's prefix."""

    #: The library and the names of its classes.
    classes: ClassVar[tuple[str, ...]]
    #: Settings that are worth an early try, each as changes to the model's own.
    starts: ClassVar[tuple[dict[str, Any], ...]] = ()
    #: What keeps the library from printing or writing files.
    quiet: ClassVar[dict[str, Any]] = {}
    #: The parameter for its threads, and whether it takes every core if that is left alone.
    threads_name: ClassVar[str] = "n_jobs"
    takes_every_core: ClassVar[bool] = False
    #: The ``class_weight`` that balances any labels.
    balanced: ClassVar[str] = "balanced"
    #: Other names under which a parameter can be set.
    aliases: ClassVar[dict[str, tuple[str, ...]]] = {}

    @abstractmethod
    def space(self, model: Any, scale: Callable[[], DataScale]) -> Space:
        """Return what is worth searching. Calling ``scale`` fits a pipeline's earlier steps."""

    def own_values(self, model: Any, scale: Callable[[], DataScale]) -> dict[str, tuple[Any, ...]]:
        """Return the numbers that the model's settings such as None or "scale" stand for."""
        return {}

    def class_weights(
        self, model: Any, labels: list[Any], counts: Array, goes_far: bool
    ) -> Weights | None:
        """Return how the model can weight these classes, unless it cannot or already does."""
        if "class_weight" not in model.get_params() or self.is_set(model, "class_weight"):
            return None
        return weights_by_class("class_weight", labels, counts, self.balanced, goes_far)

    def is_set(self, model: Any, name: str) -> bool:
        """Tell whether the user has changed a parameter from the library's default."""
        return not self.left_alone(model, [name])

    def left_alone(self, model: Any, names: Collection[str]) -> list[str]:
        """Return those of the names that have the library's default, under each alias."""
        defaults, given = _defaults_of(self.library_class(model)), model.get_params()

        def is_default(name: str) -> bool:
            return name not in given or repr(given[name]) == repr(defaults.get(name))

        return [n for n in names if all(map(is_default, (n, *self.aliases.get(n, ()))))]

    def library_class(self, model: Any) -> Any:
        """Return the library's own class, of which a model's may be a subclass."""
        return next(kind for kind in type(model).__mro__ if self.covers(kind))

    def has_own_fit(self, model: Any) -> bool:
        return type(model).fit is not self.library_class(model).fit

    def fit_takes(self, model: Any, name: str) -> bool:
        """Tell whether ``fit`` takes a parameter, also through a subclass's ``**kwargs``."""
        given = inspect.signature(model.fit).parameters
        passes_on = any(parameter.kind is parameter.VAR_KEYWORD for parameter in given.values())
        return name in given or (passes_on and has_fit_parameter(self.library_class(model), name))

    def covers(self, kind: type) -> bool:
        library, *names = self.classes
        return kind.__module__.partition(".")[0] == library and kind.__name__ in names


@cache
def _defaults_of(kind: type) -> dict[str, Any]:
    return {
        name: parameter.default
        for init in filter(None, (vars(base).get("__init__") for base in reversed(kind.__mro__)))
        for name, parameter in inspect.signature(init).parameters.items()
        if parameter.default is not parameter.empty
    }


@dataclass
class Stopper:
    """Tells a model that is built round by round when to stop. Its clock starts when it is made.

    It stops after ``patience`` rounds without a lower loss, or at the last of ``counts`` that
    can be reached within ``seconds``. Time alone never stops it before the ``fewest``.
    """

    counts: Sequence[int]
    seconds: float | None = None
    fewest: int = 1
    patience: float = math.inf
    #: If there is one, it judges the test rows' predictions in place of the library's loss.
    guide: Guide | None = None
    n_rounds: int = 0
    best_rounds: int = 0
    _judged_at: int = 0
    _least_loss: float = math.inf
    _began: float = field(default_factory=lambda: time.monotonic())
    _first_round_ended: float = 0.0

    @property
    def setup_seconds(self) -> float:
        return max(0.0, self._first_round_ended - self._began)

    def loss_after(self, n_rounds: int, predict: Callable[[], Array]) -> float:
        """Return the guide's loss, or infinity for a round that a slow guide skips."""
        assert self.guide is not None
        due = min(_LADDER_STEP * self._judged_at, self.best_rounds + self.patience, self.counts[-1])
        if n_rounds < due and not self.guide.is_quick:
            return math.inf
        self._judged_at = n_rounds
        return self.guide.loss(predict())

    def should_stop(self, n_rounds: int, loss: float | None = None) -> bool:
        """Take in the end of a round. Without a loss, the last round is the best."""
        now, self.n_rounds = time.monotonic(), n_rounds
        if n_rounds == 1:  # the time so far includes reading the data
            self._first_round_ended = now
        if loss is None or loss < self._least_loss or n_rounds == 1:
            self.best_rounds, self._least_loss = n_rounds, math.inf if loss is None else loss
        if n_rounds >= min(self.counts[-1], self.best_rounds + self.patience):
            return True
        a_round = (now - self._first_round_ended) / max(1, n_rounds - 1)
        return n_rounds in self.counts and self.reachable(n_rounds, a_round) <= n_rounds

    def reachable(self, n_rounds: int, a_round: float) -> int:
        """Return the count that there is time for, after ``n_rounds`` are done."""
        if self.seconds is None or not a_round:
            return self.counts[-1]
        most = n_rounds + (self._began + self.seconds - time.monotonic()) / a_round
        return self.counts[max(0, bisect_right(self.counts, max(most, self.fewest)) - 1)]


class RoundsAdapter(Adapter):
    """A model that is built round by round, or tree by tree."""

    count_name: ClassVar[str] = "n_estimators"
    count_synonyms: ClassVar[tuple[str, ...]] = ()
    #: The parameters that decide whether it can stop early, or how it does so by itself.
    method_names: ClassVar[tuple[str, ...]] = ()
    #: None for a forest, which only gains from more trees, and so never stops early.
    rate_name: ClassVar[str | None] = "learning_rate"
    shrinks: ClassVar[bool] = False
    #: Fit parameters that stopping early on a test fold would clash with.
    clashing_params: ClassVar[tuple[str, ...]] = ()
    #: Fit parameters that stopping early needs.
    needed_params: ClassVar[tuple[str, ...]] = ()
    #: Settings with which it stops early by itself, and those that need validation rows for that.
    own_stopping: ClassVar[tuple[str, ...]] = ()
    patience_names: ClassVar[tuple[str, ...]] = ()

    @property
    def stops_early(self) -> bool:
        return self.rate_name is not None

    def count_names(self, prefix: str) -> list[str]:
        return [prefix + name for name in (self.count_name, *self.count_synonyms)]

    def obstacle(self, model: Any, fit_params: Collection[str] = ()) -> str | None:
        """Return why the number of rounds cannot be found for this model, if it cannot."""
        given = model.get_params()
        aliases = set(self.aliases.get(self.count_name, ())) - set(self.count_synonyms)
        causes = [
            *(
                f"fit was given {n}"
                for n in fit_params
                if n.split("__")[-1] in self.clashing_params
            ),
            *(f"its fit takes no {n}" for n in self.needed_params if not self.fit_takes(model, n)),
            *(f"the model has {n} set" for n in (*self.own_stopping, *aliases) if given.get(n)),
        ]
        return causes[0] if causes else None

    def own_patience(self, model: Any) -> dict[str, int]:
        """Return the settings with which a plain fit fails for lack of validation rows."""
        given = model.get_params()
        return {name: given[name] for name in self.patience_names if (given.get(name) or 0) > 0}

    def can_stop_in_time(self, model: Any) -> bool:
        """Tell whether `fit_in_time` gives the plain model.

        A fit in two parts does not if a subclass changes it, or if it draws from a generator.
        """
        has_generator = isinstance(getattr(model, "random_state", None), np.random.RandomState)
        return not (self.has_own_fit(model) or has_generator)

    def picks_its_rate(self, model: Any) -> bool:
        """Tell whether the model would choose a learning rate from its number of rounds."""
        return False

    def shrink(self, model: Any, capacity: float) -> None:
        """Give the trees this share of their leaves, for a fit on a sample, if it `shrinks`."""

    def fit_with_validation(self, model: Any, train: Data, test: Data, stopper: Stopper) -> None:
        """Fit until ``stopper`` says so, and leave the model predicting with its best round.

        Without ``stopper.guide``, the loss is that of the model's objective, never its
        ``eval_metric``. ``test.params`` holds at most ``sample_weight``.
        """
        raise NotImplementedError

    def fit_in_time(self, model: Any, data: Data, stopper: Stopper) -> None:
        """Fit until ``stopper`` says so, and leave the model as if it had been set to that count.

        This one is for scikit-learn's ``warm_start``: a first part shows what a round costs.
        """
        counts, had_warm_start = stopper.counts, model.warm_start
        count, began = counts[max(0, bisect_right(counts, counts[-1] / 8) - 1)], time.monotonic()
        model.set_params(**{self.count_name: count}).fit(*data.arguments, **data.params)
        has_stopped = getattr(model, "n_iter_", count) < count  # by a rule of its own
        final = stopper.reachable(count, _LATER_ROUNDS * (time.monotonic() - began) / count)
        if final > count and not has_stopped:
            model.set_params(**{self.count_name: final}, warm_start=True)
            model.fit(*data.arguments, **data.params).set_params(warm_start=had_warm_start)
        stopper.n_rounds = model.get_params()[self.count_name]


class CallbackAdapter(RoundsAdapter):
    """A booster that calls back after each round, and so can be stopped at any."""

    def can_stop_in_time(self, model: Any) -> bool:
        return True


def as_columns(predictions: Array, model: Any) -> Array:
    """Give a classifier's probabilities of its second class a column for the first."""
    if predictions.ndim == 1 and isinstance(model, ClassifierMixin):
        return np.column_stack([1 - predictions, predictions])
    return predictions


def as_settings(names: tuple[str, ...], *rows: tuple[object, ...]) -> tuple[dict[str, Any], ...]:
    return tuple(dict(zip(names, row, strict=True)) for row in rows)


def log_integers(low: float, high: float, own: int) -> list[int]:
    """Return up to 30 integers that are evenly spaced on a log scale, and the model's own."""
    return sorted({own, *np.geomspace(low, max(low, high), 30).round().astype(int).tolist()})


def weighted(test: Data, by_class: Mapping[Any, float] | str | None) -> Any:
    """Return the weights of validation rows, as the model weights its training rows."""
    weights = test.params.get("sample_weight")
    if by_class is None or np.shape(test.y)[1:] not in ((), (1,)):
        return weights
    labels, codes, counts = np.unique(test.y, return_inverse=True, return_counts=True)
    each = 1 / counts if isinstance(by_class, str) else [by_class.get(c, 1.0) for c in labels]
    return np.asarray(each)[np.ravel(codes)] * (1.0 if weights is None else np.asarray(weights))
