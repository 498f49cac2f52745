"""Which of the metrics steers a search."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from skgwo._shared import suggest
from skgwo.crossval import FitResult, Status
from skgwo.model_selection._demands import Demands


@dataclass
class SteeringMetric:
    """Settles on a ``name`` once it has seen the metrics; a callable shows them only in a fit."""

    steer_by: str | None
    scoring: Any
    refit: Any
    racing: bool
    check_refit_among: Callable[[Any], None]
    name: str | None = None

    def demands(self, scorer: Any) -> Demands:
        """Return the metric as far as it is known before any fit."""
        if self.scoring is None:
            return Demands()
        return Demands(scorer, self._named)

    @property
    def _named(self) -> str | None:
        return self.steer_by or (self.refit if isinstance(self.refit, str) else None)

    def of(self, fit: FitResult) -> float:
        scores = fit.test_scores
        if isinstance(scores, dict):
            return scores[self.name or self.choose(scores)]
        # An error score is a plain number even where the scorer returns a dict.
        if self.name is None and fit.status is Status.OK and scores == scores:
            self.choose(None)
        return scores

    def choose(self, metrics: Mapping[str, Any] | None) -> str:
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
