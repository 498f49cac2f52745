"""Plain forms of the private methods that a search inherits from scikit-learn."""

from numbers import Integral
from typing import Any

import numpy as np
from sklearn import get_config
from sklearn.metrics import check_scoring
from sklearn.utils import Bunch
from sklearn.utils.metadata_routing import process_routing

from skgwo._compat.scorers import takes_sample_weight


class SpareSearchParts:
    """It follows BaseSearchCV among the bases, so each part serves only if that lacks its own."""

    estimator: Any
    scoring: Any
    refit: Any
    error_score: Any

    def _get_scorers(self) -> tuple[Any, Any]:
        must_raise = self.error_score == "raise"
        return check_scoring(self.estimator, self.scoring, raise_exc=must_raise), self.refit

    def _get_routed_params_for_fit(self, params: dict[str, Any]) -> Any:
        if get_config()["enable_metadata_routing"]:
            return process_routing(self, "fit", **params)
        weights = params.get("sample_weight")
        is_weighted = weights is not None and takes_sample_weight(self._get_scorers()[0])
        return Bunch(
            estimator=Bunch(fit={name: v for name, v in params.items() if name != "groups"}),
            splitter=Bunch(split={"groups": params.get("groups")}),
            scorer=Bunch(score={"sample_weight": weights} if is_weighted else {}),
        )

    def _check_refit_for_multimetric(self, metrics: Any) -> None:
        if not (self.refit is False or callable(self.refit) or self.refit in metrics):
            raise ValueError(
                f"With several metrics, refit must be one of {list(metrics)}, a callable or False; "
                f"got {self.refit!r}."
            )

    def _format_results(
        self, candidates: list[Any], n_folds: int, fits: list[Any], extra: dict[str, Any]
    ) -> dict[str, Any]:
        """Return all but the ranks, which the search works out itself."""
        results: dict[str, Any] = {name: np.asarray(column) for name, column in extra.items()}
        for name in dict.fromkeys(name for candidate in candidates for name in candidate):
            column = results[f"param_{name}"] = np.ma.masked_all(len(candidates), object)
            for row, candidate in enumerate(candidates):
                if name in candidate:
                    column[row] = candidate[name]
        results["params"] = candidates
        numbers = [_by_column(fit) for fit in fits]
        for name in numbers[0]:
            table = np.reshape([each[name] for each in numbers], (-1, n_folds))
            if name not in ("fit_time", "score_time"):
                results |= {f"split{k}_{name}": scores for k, scores in enumerate(table.T)}
            results[f"mean_{name}"], results[f"std_{name}"] = table.mean(1), table.std(1)
        return results

    @staticmethod
    def _select_best_index(refit: Any, metric: str, results: dict[str, Any]) -> Any:
        index = refit(results) if callable(refit) else results[f"rank_test_{metric}"].argmin()
        if not (isinstance(index, Integral) and 0 <= int(index) < len(results["params"])):
            raise ValueError(f"refit must return the index of a row; got {index!r}.")
        return index


def _by_column(fit: dict[str, Any]) -> dict[str, float]:
    numbers = {"fit_time": fit["fit_time"], "score_time": fit["score_time"]}
    for side in ("test", "train"):
        scores = fit.get(f"{side}_scores", {})
        by_metric = scores if isinstance(scores, dict) else {"score": scores}
        numbers |= {f"{side}_{metric}": score for metric, score in by_metric.items()}
    return numbers
