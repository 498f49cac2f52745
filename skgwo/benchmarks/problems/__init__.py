"""The benchmark problems of the grey wolf papers, ready for any SciPy-style optimizer."""

from ._catalogue import get_problem, get_suite, is_suite, list_problems, list_suites
from ._problem import MultiObjectiveProblem, Problem

__all__ = [
    "MultiObjectiveProblem",
    "Problem",
    "get_problem",
    "get_suite",
    "list_problems",
    "list_suites",
]
