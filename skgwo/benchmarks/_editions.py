"""Which reading of a preset made a saved trial, so that two readings are never pooled unnoticed."""

from skgwo._compat.trial_files import EDITIONS_OF_0_3
from skgwo.benchmarks._csv.format import digests_in

#: The presets that are past their first edition. A preset gets the next number when its seeded
#: results change, which tests/benchmarks/test_editions.py notices.
EDITIONS = {"adaptive": 2, "auto": 2, "egwo": 2, "regwo": 2}
# Since 0.4.0 these move their points onto equalities, and do as before on any other problem.
_ON_EQUALITIES = {"adaptive": 3, "auto": 3, "guided": 2}


def edition_of(preset: str, has_equalities: bool) -> str:
    """Return the edition that a preset now has on a problem."""
    editions = EDITIONS | _ON_EQUALITIES if has_equalities else EDITIONS
    return str(editions.get(preset, 1))


def edition_in(definition: str) -> str:
    """Return the edition that a saved definition names, or that its release had."""
    words = digests_in(definition)
    if not words:  # release 0.2.0 wrote none
        return "1"
    return words.get("edition", str(EDITIONS_OF_0_3.get(definition.split()[0], 1)))
