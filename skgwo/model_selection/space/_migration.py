"""Checkpoints of version 1, whose candidates mean something only in the space they came from."""

from collections.abc import Iterable
from typing import Any

from skgwo.model_selection.space._axes import Choice
from skgwo.model_selection.space._space import SearchSpace
from skgwo.runs import Journal, fingerprints

_SPACE = "param_distributions"


def restate_candidates(
    journal: Journal, space: SearchSpace, given: Any
) -> tuple[Iterable[dict[str, Any]], dict[str, Any] | None]:
    """Return the journal's records, with each candidate in today's form.

    The first time, also return the record that keeps those forms for later runs.
    """
    if _SPACE not in journal.identity:
        return journal.records(), None
    records = list(journal.records())
    batches = [record["candidates"] for record in records if "candidates" in record]
    record = stored = next((record for record in records if "restated" in record), None)
    if record is None:
        fix = (
            "It is from an earlier release, so run it once with the space that it was made for; "
            "after that, the space can change."
        )
        journal.require(fingerprints({_SPACE: given}), {}, fix)
        record = {"restated": [space.to_json(_read(space, old)) for b in batches for old in b]}
    forms = iter(record["restated"])
    for batch in batches:
        batch[:] = [next(forms, later) for later in batch]
    return records, None if stored else record


def _read(space: SearchSpace, old: Any) -> dict[str, Any]:
    candidate = {}
    for name, column in space.branches[old["branch"]].items():
        axis, value = space.axes[column], old["params"][name]
        axis = getattr(axis, "among", None) or axis
        candidate[name] = axis.given[value["choice"]] if isinstance(axis, Choice) else value
    return candidate
