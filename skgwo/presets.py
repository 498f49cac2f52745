"""The named strategies, each composed from `skgwo.operators`.

Call one to change its constants: ``gwo_minimize(f, bounds, strategy=regwo(index=2))``.
The paper presets are our readings of their papers, bias included; `guided` and `adaptive` are
our own.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Literal, TypeAlias

from skgwo import operators as op
from skgwo._shared import check_number, suggest
from skgwo.core import FrontStep, LeaderRule, Strategy
from skgwo.operators import Repair

__all__ = [
    "adaptive",
    "co_gwo",
    "egwo",
    "fe_gwo",
    "guided",
    "gwo",
    "i_gwo",
    "mgwo",
    "mogwo",
    "names",
    "nfe_gwo",
    "ogwo",
    "regwo",
    "rgwof",
    "rgwol",
    "vgwo",
    "vgwo_text",
    "vwgwo",
]

#: What `names` returns, for type checkers.
StrategyName: TypeAlias = Literal[
    "auto", "guided", "adaptive", "gwo", "co-gwo", "fe-gwo", "nfe-gwo", "vgwo", "vgwo-text",
    "regwo", "rgwol", "rgwof", "egwo", "mgwo", "ogwo", "vwgwo", "i-gwo",
]  # fmt: skip
#: The names for several objectives.
FrontStrategyName: TypeAlias = Literal["auto", "guided", "adaptive", "mogwo"]


def guided() -> Strategy:
    """Leader-guided moves screened by a Gaussian process, for costly evaluations."""
    return Strategy(
        steps=(op.Screen(op.Prowl()),),
        start=(op.LatinStart(),),
        leaders=op.archive_leaders,
        pack_size=_guided_size,
        maxiter=50,
        polish=True,
    )


def adaptive() -> Strategy:
    """Self-tuning differential steps towards the leaders, for cheap evaluations.

    Other searches join in where they suit: on a logarithmic scale in wide ranges, along
    coordinates that are independent, and from a learnt covariance once the pack has stalled.
    """
    return Strategy(
        steps=(
            op.Pursue(),
            op.SearchMagnitudes(op.Pursue()),
            op.SweepCoordinates(),
            op.SampleCovariance(),
            op.MeasureNoise(),
        ),
        leaders=op.archive_leaders,
        pack_size=_adaptive_size,
        maxiter=None,
        polish=True,
    )


def gwo(*, leaders: LeaderRule = op.scan_leaders, repair: Repair = op.clip) -> Strategy:
    """Classic GWO (Mirjalili, Mirjalili and Lewis 2014).

    Parameters
    ----------
    leaders : callable, default=scan_leaders
        The original program's rule, or `archive_leaders` or `current_leaders`.
    repair : callable, default=clip
        How a wolf is brought back into the box.
    """
    return Strategy(steps=(op.Hunt(op.Encircle(), repair),), leaders=leaders)


def co_gwo(retention: float = 0.9, exponent: float = 0.3) -> Strategy:
    """Chaotic GWO with opposition-based learning (Luo, Tan, Huang and Li 2022).

    Parameters
    ----------
    retention : float, default=0.9
        The share of the pack kept as the elite at first.
    exponent : float, default=0.3
        The exponent of the 2-decay schedule.
    """
    hunt = op.Hunt(op.Encircle(op.TwoDecay(exponent)))
    return Strategy(steps=(op.ChaoticRenewal(retention), hunt), pack_size=50, maxiter=1000)


def fe_gwo(radius: float | None = None, max_axes: int = 6) -> Strategy:
    """GWO with random local search and first-element dominance (Xuan and Xuan 2024).

    Parameters
    ----------
    radius : float, optional
        The first radius of the local search; by default half of the box's shortest side.
    max_axes : int, default=6
        The most coordinates probed for each wolf.
    """
    return Strategy(
        steps=(op.AxialProbe(radius, max_axes), op.Blend(), op.ShrinkToFeasible()),
        start=(op.FeasibleStart(),),
        maxiter=1000,
    )


def nfe_gwo(radius: float | None = None, max_axes: int = 6) -> Strategy:
    """`fe_gwo` without first-element dominance, with the same parameters."""
    whole = fe_gwo(radius, max_axes)
    probe, _, repair = whole.steps
    return replace(whole, steps=(probe, op.Blend(first_element=False), repair))


def vgwo(temperature: tuple[float, float] = (1.0, 1e-4), cooling: float = 0.9) -> Strategy:
    """Variant GWO as its authors' program runs it (Jiang et al. 2023).

    Parameters
    ----------
    temperature : (float, float), default=(1, 1e-4)
        The first and the last temperature.
    cooling : float, default=0.9
        The factor per iteration, which gives a run its 88 iterations. With ``maxiter`` or
        ``maxfev``, the temperature falls over that budget instead.
    """
    hunt = op.HuntInTurn(op.Encircle(weights=op.moving_weights), op.wrap)
    mutation = op.AnnealedMutation(temperature=temperature)
    check_number("cooling", cooling, 1e-9, 1 - 1e-9)
    return Strategy(
        steps=(hunt, mutation, op.Oppose(op.rising_share)),
        start=(op.BetaStart(), op.Oppose()),
        leaders=op.current_leaders,
        penalty=op.death_penalty,
        pack_size=50,
        maxiter=math.ceil(math.log(temperature[1] / temperature[0], cooling)),
    )


def vgwo_text(temperature: tuple[float, float] = (1.0, 1e-4), cooling: float = 0.9) -> Strategy:
    """Variant GWO as its paper describes it, with the parameters of `vgwo`."""
    hunt = op.Hunt(op.Encircle(weights=op.moving_weights))
    mutation = op.AnnealedMutation(
        (1.2, 0.0), op.logistic_acceptance, temperature, clip_difference=False
    )
    return replace(vgwo(temperature, cooling), steps=(hunt, mutation, op.Oppose(op.falling_share)))


def regwo(index: float = 1.5, threshold: float = 0.05) -> Strategy:
    """Equalized GWO with refraction opposite learning (Sun et al. 2022).

    Parameters
    ----------
    index : float, default=1.5
        The refractive index.
    threshold : float, default=0.05
        The threshold of the fuzzy rules.
    """
    return Strategy(steps=(*egwo().steps, op.Refract(op.FuzzyScale(threshold), index)))


def rgwol(index: float = 1.5) -> Strategy:
    """GWO with refraction and a linear scale (Sun et al. 2022); see `regwo`."""
    return Strategy(steps=(op.Hunt(), op.Refract(op.falling_share, index)))


def rgwof(index: float = 1.5, threshold: float = 0.05) -> Strategy:
    """GWO with refraction and a fuzzy scale (Sun et al. 2022); see `regwo`."""
    return Strategy(steps=(op.Hunt(), op.Refract(op.FuzzyScale(threshold), index)))


def egwo() -> Strategy:
    """GWO with an equilibrium pool (Sun et al. 2022)."""
    # The doubled step and greedy selection are the Equilibrium Optimizer's. The paper's
    # equations have neither, but its tables need both; see docs/variants.md.
    move = op.EitherOf(op.Encircle(), op.EquilibriumPool(amplitude=2.0))
    return Strategy(steps=(op.GreedyHunt(move),))


def mgwo() -> Strategy:
    """GWO with a quadratic schedule (Mittal, Singh and Sohi 2016)."""
    return Strategy(steps=(op.Hunt(op.Encircle(op.PowerDecay(2))),))


def ogwo(exponent: float = 2.0, jumping_rate: float = 0.05) -> Strategy:
    """Opposition-based GWO (Yu, Xu and Li 2021).

    Parameters
    ----------
    exponent : float, default=2
        The exponent of the schedule.
    jumping_rate : float, default=0.05
        The chance that an iteration also tries every wolf's opposite.
    """
    check_number("jumping_rate", jumping_rate, 0, 1)
    return Strategy(
        steps=(op.Hunt(op.Encircle(op.PowerDecay(exponent))), op.Oppose(probability=jumping_rate)),
        start=(op.UniformStart(), op.Oppose()),
    )


def vwgwo(*, repair: Repair = op.clip) -> Strategy:
    """GWO with variable weights (Gao and Zhao 2019), as VGWO's authors programmed it.

    Parameters
    ----------
    repair : callable, default=clip
        How a wolf is brought back into the box. VGWO's comparison used `wrap`.
    """
    move = op.Encircle(op.ExponentialDecay(), op.angular_weights)
    return Strategy(steps=(op.Hunt(move, repair),), leaders=op.current_leaders)


def i_gwo() -> Strategy:
    """GWO with dimension learning (Nadimi-Shahraki, Taghian and Mirjalili 2021)."""
    return Strategy(steps=(op.LearnFromNeighbours(op.Encircle()),))


def mogwo(archive_size: int = 100, scalar_steps: bool = True) -> Strategy:
    """Multi-objective GWO as its authors' program runs it (Mirjalili et al. 2016).

    It is for `~skgwo.gwo_pareto`.

    Parameters
    ----------
    archive_size : int, default=100
        The most points of the front.
    scalar_steps : bool, default=True
        False draws ``A`` for every coordinate, as the paper's equations do.
    """
    hunt = op.ArchiveHunt(op.GridArchive(archive_size), scalar_steps=scalar_steps)
    return Strategy(steps=(hunt,), leaders=op.keep_leaders, pack_size=100, maxiter=1000)


def names() -> list[str]:
    """Return every name that ``strategy`` accepts for one objective."""
    return ["auto", *_PRESETS]


_PRESETS: dict[str, Callable[[], Strategy]] = {
    preset.__name__.replace("_", "-"): preset
    for preset in (
        *(guided, adaptive, gwo, co_gwo, fe_gwo, nfe_gwo, vgwo, vgwo_text),
        *(regwo, rgwol, rgwof, egwo, mgwo, ogwo, vwgwo, i_gwo),
    )
}


def guided_tradeoffs(n_margins: int = 0) -> Strategy:
    """Return `guided` for points with several values: objectives, and then any margins."""
    return replace(guided(), steps=(op.ScreenTradeoffs(n_margins=n_margins),))


def adaptive_front() -> Strategy:
    """Return the default for several cheap objectives: reach the front, and spread along it."""
    return Strategy(
        steps=(op.Approach(adaptive()), op.Spread()),
        leaders=op.keep_leaders,
        pack_size=_front_size,
        maxiter=None,
        polish=True,
    )


def is_auto(strategy: str | Strategy) -> bool:
    """Tell whether a ``strategy`` argument leaves the choice to the front end."""
    return isinstance(strategy, str) and strategy.lower() == "auto"


def resolve(strategy: str | Strategy, auto: Callable[[], Strategy]) -> Strategy:
    """Turn a ``strategy`` argument into a Strategy; each front end has its own ``auto``."""
    if _is_for_fronts(strategy):
        raise ValueError(
            "That strategy is for several objectives. Use it with gwo_pareto, or with "
            "GWOMinimizer(n_objectives=...)."
        )
    return _look_up(strategy, {"auto": auto, **_PRESETS})


def resolve_for_fronts(strategy: str | Strategy, is_short: bool) -> Strategy:
    """Do the same for several objectives."""
    auto = guided_tradeoffs if is_short else adaptive_front
    known = {"auto": auto, "guided": guided_tradeoffs, "adaptive": adaptive_front, "mogwo": mogwo}
    is_paper = isinstance(strategy, str) and _spelt(strategy) in _PRESETS.keys() - known
    if is_paper or not _is_for_fronts(found := _look_up(strategy, known)):
        raise ValueError(
            f"That strategy is for one objective. For several, the names are {', '.join(known)}."
        )
    return found


def _is_for_fronts(strategy: str | Strategy) -> bool:
    if isinstance(strategy, Strategy):
        return any(isinstance(step, FrontStep) for step in strategy.steps)
    return isinstance(strategy, str) and _spelt(strategy) == "mogwo"


def _spelt(name: str) -> str:
    return name.lower().replace("_", "-")


def _look_up(strategy: str | Strategy, known: Mapping[str, Callable[[], Strategy]]) -> Strategy:
    if isinstance(strategy, Strategy):
        return strategy
    if not isinstance(strategy, str):
        hint = " Call the preset to get one." if callable(strategy) else ""
        raise TypeError(f"strategy must be a name or a Strategy; got {strategy!r}.{hint}")
    if (name := _spelt(strategy)) not in known:
        raise ValueError(
            f"Unknown strategy {strategy!r}.{suggest(name, known)} "
            f"The names are {', '.join(known)}."
        )
    return known[name]()


def _front_size(dim: int, maxfev: int | None) -> int:
    """Return a hundredth of the budget, within limits. A rough guess."""
    return min(200, max(20, (maxfev or 10_000) // 100))


def _guided_size(dim: int, maxfev: int | None) -> int:
    """Return a small batch, so that a short search gets several rounds. A rough guess."""
    return 2 if maxfev is not None and maxfev <= 24 else 4


def _adaptive_size(dim: int, maxfev: int | None) -> int:
    """Return L-SHADE's 18 wolves a dimension, or by a rough rule what the budget can move."""
    if maxfev is None:
        return min(18 * dim, 300)
    return max(4, min(max(12, round(0.5 * math.sqrt(maxfev))), 18 * dim, maxfev // 4))
