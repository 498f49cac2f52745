"""Test problems, and fair comparisons of solvers on them. Also ``python -m skgwo.benchmarks``."""

from skgwo.benchmarks._comparison import Comparison, Trial
from skgwo.benchmarks._papers import reproduce
from skgwo.benchmarks._runner import compare
from skgwo.benchmarks.problems import (
    MultiObjectiveProblem,
    Problem,
    get_problem,
    get_suite,
    list_problems,
    list_suites,
)

__all__ = [
    "Comparison",
    "MultiObjectiveProblem",
    "Problem",
    "Trial",
    "compare",
    "get_problem",
    "get_suite",
    "list_problems",
    "list_suites",
    "reproduce",
]
