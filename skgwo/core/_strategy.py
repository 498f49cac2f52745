"""A strategy: the steps of an algorithm and its defaults."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass

from skgwo._shared import check_callable, check_count
from skgwo.core._defaults import UniformStart, scan_leaders
from skgwo.core._pack import LeaderRule
from skgwo.core._step import Step, require_memory
from skgwo.core._wolves import Wolves


@dataclass(frozen=True)
class Strategy:
    """An optimizer composed of steps. It is an immutable value that runs can share.

    Parameters
    ----------
    steps : sequence of Step
        One iteration.
    start : sequence of Step, default=(UniformStart(),)
        The steps that make the first pack.
    leaders : callable, default=scan_leaders
        ``leaders(old_leaders, wolves)`` returns alpha, beta and delta.
    penalty : callable, optional
        ``penalty(wolves)`` returns evaluated wolves as the steps should see them. Without
        one, wolves compare by violation first.
    pack_size : int or callable, default=30
        The size of the pack when the caller names none. A number shrinks to a fifth of a
        small budget, but not below 5. A callable gets ``(dim, maxfev)``, where ``maxfev``
        can be None.
    maxiter : int or None, default=500
        The length of a run when the caller sets no budget. None leaves it to the front end.
    polish : bool, default=False
        Whether `gwo_minimize` treats it as it does our own strategies: by default it polishes and
        stops once converged, it puts the solution first in ``population``, and it judges
        equalities in any units alike. Otherwise the run is as in a paper.

    Examples
    --------
    >>> from skgwo import Strategy, gwo_minimize
    >>> from skgwo.operators import Encircle, Hunt, Refract, TwoDecay
    >>> mixed = Strategy(steps=(Hunt(Encircle(TwoDecay())), Refract()))
    >>> gwo_minimize(lambda x: x @ x, [(-5, 5)] * 3, strategy=mixed, maxiter=20, rng=0).nfev
    1230
    """

    steps: Sequence[Step]
    _: KW_ONLY
    start: Sequence[Step] = (UniformStart(),)
    leaders: LeaderRule = scan_leaders
    penalty: Callable[[Wolves], Wolves] | None = None
    pack_size: int | Callable[[int, int | None], int] = 30
    maxiter: int | None = 500
    polish: bool = False

    def __post_init__(self) -> None:
        for name in ("steps", "start"):
            steps = getattr(self, name)
            if not isinstance(steps, Sequence) or not all(isinstance(s, Step) for s in steps):
                raise TypeError(
                    f"{name} must be a sequence of Step instances, such as (Hunt(Encircle()),); "
                    f"got {steps!r}."
                )
            if not steps:
                raise ValueError(f"{name} must hold at least one Step.")
            object.__setattr__(self, name, tuple(steps))
        check_callable("leaders", self.leaders)
        if self.penalty is not None:
            check_callable("penalty", self.penalty)
        if not callable(self.pack_size):
            object.__setattr__(self, "pack_size", check_count("pack_size", self.pack_size))
        if self.maxiter is not None:
            check_count("maxiter", self.maxiter)


def choose_pack_size(strategy: Strategy, wanted: int | None, dim: int, maxfev: int | None) -> int:
    """Return the size of a run's pack, or refuse one that the steps cannot work with."""
    default = strategy.pack_size
    if wanted is not None:
        size = check_count("pack_size", wanted)
    elif callable(default):
        size = check_count("pack_size", default(dim, maxfev))
    else:
        size = default if maxfev is None else min(default, max(5, maxfev // 5))
    require_memory(size, dim)
    for step in (*strategy.start, *strategy.steps):
        step.check(size, dim)
    return size
