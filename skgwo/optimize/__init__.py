"""The SciPy-style front end. Its public names are exported by `skgwo`."""

from skgwo.optimize._arguments import Seed, make_box
from skgwo.optimize._constraints import Constraints
from skgwo.optimize._method import gwo_method
from skgwo.optimize._minimize import gwo_minimize
from skgwo.optimize._minimizer import GWOMinimizer
from skgwo.optimize._pareto import gwo_pareto
