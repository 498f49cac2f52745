"""What lets the benchmark runner know a solver in a file that an earlier release wrote."""

import re

#: The presets that release 0.3.0 had changed, without saying so in its files.
EDITIONS_OF_0_3 = {"adaptive": 2, "auto": 2, "egwo": 2, "regwo": 2}


def as_released(description: str) -> str:
    """Return a strategy's repr as 0.2.0 had it, since files name a strategy by its checksum.

    REGWO has since gained a greedy step and an amplitude. Its old trials are thus met with the
    warning that they are stale, and the file is not refused as another solver's.
    """
    if "EquilibriumPool(" not in description:
        return description
    pool = re.sub(r"(EquilibriumPool\([^,]*), amplitude=[^)]*", r"\1", description)
    return pool.replace("GreedyHunt(", "Hunt(")
