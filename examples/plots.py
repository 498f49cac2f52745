"""Draw each picture of skgwo.plot, and save them in the current folder, as the gallery shows."""

import numpy as np
from matplotlib import pyplot
from scipy.stats import loguniform
from sklearn.datasets import make_friedman1
from sklearn.ensemble import GradientBoostingRegressor
from sklearn.kernel_ridge import KernelRidge
from sklearn.model_selection import RandomizedSearchCV
from sklearn.svm import SVR

from skgwo import GWOFeatureSelector, GWOSearchCV, gwo_minimize, gwo_pareto, plot
from skgwo.benchmarks import compare, get_problem

pyplot.rcParams["figure.figsize"] = 6.4, 3.8


def save(ax, name):
    ax.figure.savefig(f"{name}.png", dpi=80)
    pyplot.close(ax.figure)


X, y = make_friedman1(200, 12, random_state=0)
model = KernelRidge()
space = {
    "alpha": loguniform(1e-4, 10),
    "gamma": loguniform(1e-3, 1),
    "kernel": ["rbf", "laplacian", "poly"],
}
ours, theirs = (
    Search(model, space, n_iter=30, cv=3, random_state=0).fit(X, y)
    for Search in (GWOSearchCV, RandomizedSearchCV)
)
ax = plot.convergence(ours, label="GWOSearchCV")
save(plot.convergence(theirs, label="RandomizedSearchCV", ax=ax), "convergence")
save(plot.parameters(ours)[0], "parameters")
save(plot.importances(ours), "importances")

goal = {"steer_by": ["score", "model_size"], "limits": {"model_size": (None, 40_000)}}
booster = GradientBoostingRegressor(random_state=0)
sizes = {"n_estimators": range(5, 100), "max_depth": range(1, 5), "learning_rate": [0.1, 0.3]}
search = GWOSearchCV(booster, sizes, n_iter=24, cv=2, random_state=0, **goal).fit(X, y)
save(plot.front(search), "front_of_search")

selector = GWOFeatureSelector(SVR(C=30), n_iter=60, cv=3, random_state=0).fit(X, y)
save(plot.subset_sizes(selector), "subset_sizes")
save(plot.feature_frequencies(selector), "feature_frequencies")

problem, packs = get_problem("goldstein_price"), []


def record(intermediate_result):
    packs.append(intermediate_result.population)


result = gwo_minimize(problem.fun, problem.bounds, maxiter=25, callback=record, rng=0)
save(plot.pack_path(problem.fun, problem.bounds, packs), "pack_path")
save(plot.convergence(result), "minimization")

corners = np.eye(3)
result = gwo_pareto(lambda x: ((x - corners) ** 2).sum(axis=1), [(-1, 1)] * 3, maxfev=1500, rng=0)
save(plot.front(result), "front_of_three")

names = "rastrigin", "sphere", "ackley", "rosenbrock", "griewank"
problems = [get_problem(name, dim=5, shift=1) for name in names]
results = compare(["auto", "gwo", "scipy-de", "random"], problems, maxfev=1500, runs=3)
save(plot.comparison(results, "rosenbrock"), "comparison")
save(plot.final_errors(results, "rosenbrock"), "final_errors")
save(plot.critical_difference(results), "critical_difference")
