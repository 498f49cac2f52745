"""How close ``param_importances_`` comes to known shares, beside Optuna on the same rows.

Each objective is a formula of parameters drawn from [0, 1] or from a list. Its true shares are
worked out on a full grid. Interactions can be credited in three ways, so there are three truths.
"""

import itertools
import math
import warnings

import numpy as np
import optuna
from reporting import make_parser, run_all, show
from scipy.stats import uniform
from sklearn.base import BaseEstimator

from skgwo import GWOSearchCV

LABELS = ["p", "q", "r", "s"]


def level(label, *levels):
    return np.select([np.equal(label, known) for known in LABELS], levels)


def ishigami(a, b, c):
    a, b, c = (math.pi * (2 * u - 1) for u in (a, b, c))
    return np.sin(a) * (1 + 0.1 * c**4) + 4 * np.sin(b) ** 2


# name: (formula, its parameters, idle parameters, the noise as a share of the formula's spread).
# A parameter named "k" is a label.
OBJECTIVES = {
    "additive": (lambda a, b, c, d: 4 * a + 2.5 * b - 1.5 * c + 0.5 * d, "abcd", "", 0),
    "bowl, 5 idle": (
        lambda a, b, c: -5 * (a - 0.3) ** 2 - 3 * (b - 0.7) ** 2 - (c - 0.4) ** 2,
        "abc",
        "vwxyz",
        0,
    ),
    "interacting": (
        lambda a, b, c: (2 * a - 1) * (2 * b - 1) + 0.8 * (2 * a - 1) * (2 * c - 1) + 0.3 * a,
        "abc",
        "z",
        0,
    ),
    "categorical": (
        lambda k, a, b: level(k, 0, 1, 0.3, 0.7) - 3 * (a - 0.6) ** 2 + 0.3 * b,
        "kab",
        "z",
        0,
    ),
    "label moves the peak": (
        lambda k, a, b: -((a - level(k, 0.1, 0.2, 0.3, 0.5)) ** 2) + 0.15 * b,
        "kab",
        "z",
        0,
    ),
    "noisy": (lambda a, b, c: -6 * (a - 0.7) ** 2 + 1.6 * b + 0.8 * c, "abc", "yz", 0.3),
    "cliff": (
        lambda a, b, c: np.tanh(20 * (a - 0.3)) - 5 * (b - 0.5) ** 2 + c / 2,
        "abc",
        "z",
        0.05,
    ),
    "Ishigami": (ishigami, "abc", "", 0),
}


class Formula(BaseEstimator):
    """Scores by one of the objectives, with noise that is fixed by the setting."""

    def __init__(self, objective, noise):
        self.objective, self.noise = objective, noise

    def get_params(self, deep=True):
        return super().get_params() | (dict.fromkeys("abcdkvwxyz") if deep else {})

    def fit(self, X, y=None):
        return self

    def score(self, X, y=None):
        formula, names, *_ = OBJECTIVES[self.objective]
        luck = np.random.default_rng(int(self.a * 2**40 + self.b * 2**50)).normal()
        return float(formula(*(getattr(self, name) for name in names))) + self.noise * luck


def true_shares(formula, names):
    """Return the spread, and the shares by Shapley, main and total effects."""
    axes = [LABELS if name == "k" else (np.arange(24) + 0.5) / 24 for name in names]
    values, dims = formula(*np.meshgrid(*axes, indexing="ij")), range(len(names))
    terms = {}  # the variance of each main effect and interaction
    for subset in (s for size in dims for s in itertools.combinations(dims, size + 1)):
        closed = values.mean(axis=tuple(set(dims) - set(subset))).var()
        terms[subset] = closed - sum(v for s, v in terms.items() if set(s) < set(subset))
    credits = {"Shapley": lambda k: 1 / k, "main": lambda k: k == 1, "total": lambda k: 1}
    truths = {}
    for kind, credit in credits.items():
        effects = np.array(
            [sum(v * credit(len(s)) for s, v in terms.items() if j in s) for j in dims]
        )
        truths[kind] = dict(zip(names, effects / effects.sum(), strict=True))
    return values.std(), truths


def optunas_shares(search, evaluator):
    ranges = optuna.distributions
    space = {
        name: ranges.CategoricalDistribution(LABELS)
        if name == "k"
        else ranges.FloatDistribution(0, 1)
        for name in search.param_distributions
    }
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study, results = optuna.create_study(direction="maximize"), search.cv_results_
    for params, score in zip(results["params"], results["mean_test_score"], strict=True):
        study.add_trial(optuna.create_trial(params=params, distributions=space, value=score))
    return optuna.importance.get_param_importances(study, evaluator=evaluator)


def measure(objective, seed, n_iter, with_fanova):
    formula, names, idle, noise = OBJECTIVES[objective]
    spread, truths = true_shares(formula, names)
    space = {name: LABELS if name == "k" else uniform() for name in names + idle}
    search = GWOSearchCV(
        Formula(objective, noise * spread),
        space,
        n_iter=n_iter,
        cv=[([0], [1])],
        refit=False,
        random_state=seed,
    ).fit(np.zeros((2, 1)))
    with warnings.catch_warnings(action="ignore"):  # Optuna's notes on experimental features
        found = {
            "ours": search.param_importances_,
            "Optuna's default": optunas_shares(search, None),
        }
        if with_fanova:
            fanova = optuna.importance.FanovaImportanceEvaluator(seed=seed)
            found["Optuna's fANOVA"] = optunas_shares(search, fanova)
    top = max(names, key=truths["Shapley"].get)
    return [
        {"objective": objective, "method": method, "top": max(shares, key=shares.get) == top}
        | {
            kind: sum(abs(shares[name] - truth.get(name, 0)) for name in space) / 2
            for kind, truth in truths.items()
        }
        for method, shares in found.items()
    ]


if __name__ == "__main__":
    parser = make_parser(__doc__, seeds=10)
    parser.add_argument("--fanova", action="store_true", help="add Optuna's slower evaluator")
    options = parser.parse_args()
    seeds, n_iter = (1, 12) if options.small else (options.seeds, 50)
    objectives = list(OBJECTIVES)[-2:] if options.small else OBJECTIVES
    cases = [(name, seed, n_iter, options.fanova) for name in objectives for seed in range(seeds)]
    frame = run_all(measure, cases, options.workers)
    titles = {"top": "Share of runs with the top parameter first"} | {
        kind: f"Share given to the wrong parameters, by {kind} effects"
        for kind in ("Shapley", "main", "total")
    }
    for value, title in titles.items():
        show(title, frame, "objective", "method", value, lambda runs: f"{runs.mean():.2f}")
        print("All:", frame.groupby("method")[value].mean().round(3).to_dict())
