"""Making ``ensemble_`` of fitted members: scikit-learn's own class, wherever that can serve.

Such an ensemble loads without skgwo. Its ``fit`` is not called here, since that would fit the
best candidate a second time, outside our workers and their deadline, and without the fit
parameters. Its documented attributes are set instead.

VotingClassifier numbers the classes 0, 1, 2... before it fits its members. Here those numbers
are called codes.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.ensemble import VotingClassifier, VotingRegressor
from sklearn.preprocessing import LabelEncoder

from skgwo._shared import Array
from skgwo.model_selection.ensemble._votes import (
    LABELS,
    PROBABILITIES,
    VALUES,
    WeightedVote,
    classes_of,
    kind_of,
    set_members,
)

# The parameters that scikit-learn, CatBoost and imbalanced-learn document as keyed by class.
_KEYED_BY_CLASS = ("class_weight", "class_weights", "sampling_strategy")


@dataclass(frozen=True)
class Assembler:
    """``needs_margins`` says that the metric cannot do without ``decision_function``."""

    classes: Array
    fallback: str
    needs_margins: bool
    #: Whether any candidate has probabilities. The ensemble then has, whichever were chosen.
    has_probabilities: bool = False

    def needs_codes(self, models: list[Any]) -> bool:
        """Tell whether these models must be fitted on codes, as a hard vote's are."""
        return self._votes_hard(models) and not _are_codes(self.classes)

    def assemble(
        self, fitted: dict[str, Any], weights: list[float], by_label: list[str], on_codes: bool
    ) -> Any:
        """Return the ensemble. ``by_label`` is as in `WeightedVote`."""
        members = [(name, clone(model)) for name, model in fitted.items()]
        models = list(fitted.values())
        if self.fallback == VALUES:
            return set_members(VotingRegressor(members, weights=weights), fitted)
        classes = self.classes if on_codes else classes_of(models[0], self.classes)
        if on_codes or (self._votes_hard(models) and _are_codes(classes)):
            ensemble = VotingClassifier(members, weights=weights, voting="hard")
        elif not by_label and self._votes_soft(models, classes):
            members = [(name, self._for_codes(model)) for name, model in members]
            ensemble = VotingClassifier(members, weights=weights, voting="soft")
        else:
            ensemble = WeightedVote(
                members, weights, self.fallback, by_label, self.has_probabilities
            )
        if isinstance(ensemble, VotingClassifier):
            ensemble.le_ = LabelEncoder().fit(classes)
        ensemble.classes_ = classes
        return set_members(ensemble, fitted)

    def _votes_hard(self, models: list[Any]) -> bool:
        if self.has_probabilities:
            return False
        return all(kind_of(m, self.fallback) == LABELS and not self._naming(m) for m in models)

    def _votes_soft(self, models: list[Any], classes: Array) -> bool:
        if self.needs_margins or not np.array_equal(classes, self.classes):
            return False
        return all(
            kind_of(model, self.fallback) == PROBABILITIES and self._for_codes(model) is not None
            for model in models
        )

    def _for_codes(self, model: Any) -> Any:
        """Return the model that does on codes what this one does on labels, if there is one."""
        code_of = {label: code for code, label in enumerate(self.classes)}
        if all(label == code for label, code in code_of.items()):
            return model
        changes: dict[str, Any] = {}
        for path, value in self._naming(model).items():
            name = path.rpartition("__")[2]
            if name in _KEYED_BY_CLASS and isinstance(value, dict):
                changes[path] = {code_of[key]: v for key, v in value.items() if key in code_of}
            elif name == "pos_label" and value in code_of:
                changes[path] = code_of[value]
            else:
                return None
        return clone(model).set_params(**changes)

    def _naming(self, model: Any) -> dict[str, Any]:
        """Return the parameters that may name a class. A false alarm costs only our own class."""
        labels = set(self.classes)
        return {
            path: value
            for path, value in model.get_params().items()
            if (isinstance(value, dict) and not labels.isdisjoint(value))
            or (isinstance(value, str) and value in labels)
            or (path.endswith(("pos_label", "constant")) and value is not None)
            or (path.endswith(("scoring", "sampling_strategy")) and callable(value))
        }


def _are_codes(classes: Array) -> bool:
    return classes.dtype.kind in "iu" and np.array_equal(classes, np.arange(len(classes)))
