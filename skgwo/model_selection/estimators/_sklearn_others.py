"""scikit-learn's SVMs, nearest neighbours, linear models and neural networks."""

from collections.abc import Callable
from typing import Any, ClassVar

from scipy.stats import loguniform, uniform
from sklearn.base import is_classifier

from skgwo.model_selection.estimators._adapter import Adapter, DataScale, Space, log_integers

# Sparse text has a tiny variance, but so many columns that a penalty this many times the default
# can still be the best.
_STRONGER = 100


def _around(centre: float, below: float, above: float, *held: float) -> Any:
    """Return a log range about a value that suits the data, widened to hold some others."""
    low, high = (float(f"{end:.1g}") for end in (centre / below, centre * above))
    return loguniform(min(low, *held), max(high, *held))


class SVM(Adapter):
    classes = ("sklearn", "SVC", "SVR", "NuSVC", "NuSVR", "LinearSVC", "LinearSVR")
    starts = ({"C": 10.0},)

    def space(self, model: Any, scale: Callable[[], DataScale]) -> Space:
        given = model.get_params()
        kernel, unit = given.get("kernel", "linear"), scale().target_spread
        # Without the radial kernel's bounded values, a large C can take hours to converge.
        space = {"C": _around(unit, 30, 300, 1) if kernel == "rbf" else _around(unit, 1e3, 10, 1)}
        if kernel in ("rbf", "poly", "sigmoid"):
            gamma = _scale_gamma(scale())
            space["gamma"] = _around(gamma, 100, 30 if kernel == "rbf" else 3, gamma)
        if not is_classifier(model):
            space["epsilon"] = _around(unit, 100, 0.5, given.get("epsilon") or unit / 100)
        return {name: values for name, values in space.items() if name in given} | (
            {"nu": uniform(0.05, 0.65)} if "nu" in given else {}
        )

    def own_values(self, model: Any, scale: Callable[[], DataScale]) -> dict[str, tuple[Any, ...]]:
        gamma = getattr(model, "gamma", None)
        if gamma not in ("scale", "auto"):
            return {}
        return {"gamma": (_scale_gamma(scale()) if gamma == "scale" else 1 / scale().n_columns,)}


def _scale_gamma(scale: DataScale) -> float:
    return float(f"{1 / (scale.n_columns * scale.variance):.3g}")


class NearestNeighbours(Adapter):
    classes = ("sklearn", "KNeighborsClassifier", "KNeighborsRegressor")
    starts = ({"n_neighbors": 12, "weights": "distance", "p": 1},)

    def space(self, model: Any, scale: Callable[[], DataScale]) -> Space:
        return {
            "n_neighbors": log_integers(1, min(150, scale().n_rows / 4), own=5),
            "weights": ["uniform", "distance"],
            **({"p": [1, 2]} if model.metric == "minkowski" else {}),
        }


class LogisticRegression(Adapter):
    classes = ("sklearn", "LogisticRegression")
    aliases: ClassVar = {"alpha": ("C",)}

    def space(self, model: Any, scale: Callable[[], DataScale]) -> Space:
        given = model.get_params()
        if "alpha" in given:  # from scikit-learn 1.10, in place of 1 / C
            return {"alpha": _around(scale().variance, 1e3, 1e3, 1, _STRONGER)}
        has_penalty = "C" in given and given.get("penalty", "l2") is not None
        return (
            {"C": _around(1 / scale().variance, 1e3, 1e3, 1, 1 / _STRONGER)} if has_penalty else {}
        )


class Ridge(Adapter):
    classes = ("sklearn", "Ridge", "RidgeClassifier")

    def space(self, model: Any, scale: Callable[[], DataScale]) -> Space:
        return {"alpha": _around(scale().variance, 1e3, 1e4, 1, _STRONGER)}


class ElasticNet(Adapter):
    classes = ("sklearn", "ElasticNet", "Lasso")

    def space(self, model: Any, scale: Callable[[], DataScale]) -> Space:
        mix = {"l1_ratio": uniform(0.05, 0.95)} if "l1_ratio" in model.get_params() else {}
        return {"alpha": _around(scale().largest_covariance, 1e4, 1, 1)} | mix


class MLP(Adapter):
    classes = ("sklearn", "MLPClassifier", "MLPRegressor")
    starts = ({"alpha": 0.1, "learning_rate_init": 3e-3},)

    def space(self, model: Any, scale: Callable[[], DataScale]) -> Space:
        has_rate = model.solver != "lbfgs"
        return {
            "hidden_layer_sizes": [(30,), (100,), (250,), (100, 100)],
            "alpha": loguniform(1e-4, 10),
            **({"learning_rate_init": loguniform(3e-4, 3e-2)} if has_rate else {}),
        }
