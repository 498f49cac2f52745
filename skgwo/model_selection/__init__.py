"""The hyperparameter search. Its public name is exported by `skgwo`."""

from skgwo.model_selection._search import GWOSearchCV
from skgwo.model_selection.estimators import default_space
