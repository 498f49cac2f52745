"""A user's script that a type checker must accept. ``.ci/run`` gives it to mypy."""

from typing import Any, assert_type

from sklearn.datasets import load_iris
from sklearn.svm import SVC

from skgwo import GWOFeatureSelector, GWOSearchCV, gwo_minimize
from skgwo.benchmarks import MultiObjectiveProblem, Problem, get_problem

X, y = load_iris(return_X_y=True)

search = GWOSearchCV(SVC(), {"C": [1, 10]}, n_iter=2, racing="auto", strategy="guided").fit(X, y)
assert_type(search, GWOSearchCV)
assert_type(search.best_index_, int)
assert_type(search.best_score_, float)
assert_type(search.best_params_, dict[str, Any])

selector = GWOFeatureSelector(SVC(), n_iter=5).fit(X, y)
assert_type(selector, GWOFeatureSelector)

gwo_minimize(lambda x: float(x @ x), [(-1, 1)], maxfev=50, seed=0, popsize=5)

assert_type(get_problem("sphere"), Problem)
assert_type(get_problem("UF1"), MultiObjectiveProblem)
