"""Which of the metrics steers a search."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from skgwo._shared import suggest
from skgwo.crossval import FitResult, Status
from skgwo.model_selection._demands import Demands
from skgwo.model_selection.goals import COSTS, TuningGoal


@dataclass
class SteeringMetric:
    """Settles on a ``name`` once it has seen the metrics; a callable shows them only in a fit."""

    steer_by: str | None
    goal: TuningGoal | None
    scoring: Any
    refit: Any
    racing: bool
    check_refit_among: Callable[[Any], None]
    name: str | None = None

    def demands(self, scorer: Any) -> Demands:
        """Return the metric as far as it is known before any fit."""
        if self.scoring is None:
            return Demands()
        others = (*self.goal.front, *self.goal.limited_metrics) if self.goal else ()
        return Demands(scorer, self._named, tuple(n for n in others if n not in self._costs))

    @property
    def _named(self) -> str | None:
        front = [name for name in self.goal.front if name not in self._costs] if self.goal else []
        if isinstance(self.refit, str) and (self.refit in front or not front):
            return self.steer_by or self.refit
        return next(iter(front), self.steer_by)

    @property
    def _costs(self) -> tuple[str, ...]:
        return self.goal.costs if self.goal else ()

    def of(self, fit: FitResult) -> float:
        scores = fit.test_scores
        if isinstance(scores, dict):
            return scores[self.name or self.choose(scores)]
        # An error score is a plain number even where the scorer returns a dict.
        if self.name is None and fit.status is Status.OK and scores == scores:
            self.choose(None)
        return scores

    def choose(self, metrics: Mapping[str, Any] | None) -> str:
        self._check_goal(list(metrics or ["score"]))
        if self.steer_by in COSTS and self.steer_by not in (metrics or ()):
            raise ValueError(
                f"steer_by={self.steer_by!r} alone would ignore the score. Name both, as in "
                f"steer_by={[next(iter(metrics or ['score'])), self.steer_by]}, or use limits."
            )
        if metrics is None:
            if self.steer_by not in (None, self.scoring):
                raise ValueError(
                    f"steer_by={self.steer_by!r} needs scoring with several metrics. Remove it, "
                    "or give scoring as a list or dict."
                )
            self.name = "score"
            return self.name
        self.check_refit_among(metrics)
        named = self._named
        if named is not None and named not in metrics:
            raise ValueError(
                f"steer_by={named!r} is not one of the metrics {list(metrics)}."
                f"{suggest(named, metrics)}"
            )
        if self.racing and isinstance(self.refit, str) and named != self.refit:
            raise ValueError(
                f"racing drops candidates by steer_by={named!r}, and so could drop the best by "
                f"refit={self.refit!r}. Use one metric for both, or turn racing off."
            )
        self.name = named or next(iter(metrics))
        return self.name

    def _check_goal(self, metrics: list[str]) -> None:
        if self.goal is None:
            return
        choices = list(dict.fromkeys([*metrics, *COSTS]))
        limited = [limit.name for limit in self.goal.limits]
        for argument, names in (("steer_by", self.goal.front), ("limits", limited)):
            for name in (name for name in names if name not in choices):
                raise ValueError(
                    f"{argument} names {name!r}, which is neither a metric of scoring nor a cost. "
                    f"The choices are {choices}.{suggest(str(name), choices)}"
                )
