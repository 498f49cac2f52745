"""Distributions that lack the ``rvs`` of SciPy's classic ones."""

from typing import Any


def is_random_variable(given: Any) -> bool:
    """Tell SciPy's newer classes, such as ``Uniform`` and ``Normal``."""
    return all(hasattr(given, method) for method in ("icdf", "cdf", "sample", "support"))


class RandomVariable:
    """Gives one of SciPy's newer classes the classic methods."""

    def __init__(self, variable: Any) -> None:
        self.ppf, self.cdf, self.support = variable.icdf, variable.cdf, variable.support
        self.is_discrete = any(c.__name__ == "DiscreteDistribution" for c in type(variable).__mro__)
        self.pmf = getattr(variable, "pmf", None)
        self._variable = variable

    def rvs(self, random_state: Any) -> Any:
        return self._variable.sample(rng=random_state.randint(2**31))


def equivalent_of(given: Any) -> str | None:
    """Return what to write in place of a range from Optuna, FLAML or Ray Tune."""
    if type(given).__module__.partition(".")[0] not in ("optuna", "flaml", "ray"):
        return None
    if (choices := getattr(given, "choices", getattr(given, "categories", None))) is not None:
        return repr(list(choices))
    is_optunas, is_integer = hasattr(given, "low"), "Int" in type(given).__name__
    if is_optunas:
        low, high, log, step = given.low, given.high, given.log, given.step
    elif hasattr(given, "lower"):  # their integer ranges leave out the upper end
        low, high, step = given.lower, given.upper - is_integer, None
        log = "Log" in str(given.get_sampler())
    else:
        return None
    if is_integer and log:
        return f"numpy.unique(numpy.geomspace({low}, {high}, 50).round().astype(int))"
    if is_integer:
        return f"range({low}, {high + 1}{f', {step}' if step not in (None, 1) else ''})"
    if step:
        return f"numpy.linspace({low}, {high}, {round((high - low) / step) + 1})"
    return (
        f"scipy.stats.loguniform({low}, {high})"
        if log
        else f"scipy.stats.uniform({low}, {high - low:.12g})"
    )
