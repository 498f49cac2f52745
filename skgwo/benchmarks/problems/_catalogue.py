"""Looking up problems and suites by name."""

from collections.abc import Collection
from difflib import get_close_matches
from numbers import Integral
from typing import Literal, overload

from ._cec2009 import CEC2009, UFName
from ._cec2019 import CEC2019, Folder, Rotated
from ._cec_minionpy import CEC2017, CEC2022, Competition
from ._definition import Fixed, Scalable, Seed
from ._engineering import ENGINEERING
from ._fixed import FIXED
from ._problem import MultiObjectiveProblem, Problem
from ._realworld import REALWORLD, REALWORLD_VARIANTS
from ._scalable import SCALABLE

_DEFINITIONS: dict[str, Scalable | Fixed | Rotated | Competition] = {
    **SCALABLE,
    **FIXED,
    **ENGINEERING,
    **CEC2019,
    **REALWORLD,
    **REALWORLD_VARIANTS,
    **CEC2017,
    **CEC2022,
}
ALIASES = {f"RW{number:02}": name for number, name in enumerate(REALWORLD, start=1)}

# The members of each suite, in the order in which its paper numbers them.
SUITES: dict[str, tuple[str, ...]] = {
    "classic23": (
        "sphere",
        "schwefel_2_22",
        "schwefel_1_2",
        "schwefel_2_21",
        "rosenbrock",
        "step_no_floor",
        "quartic_noise",
        "schwefel_2_26",
        "rastrigin",
        "ackley",
        "griewank",
        "penalized_1",
        "penalized_2",
        "foxholes",
        "kowalik",
        "six_hump_camel",
        "branin",
        "goldstein_price",
        "hartmann_3",
        "hartmann_6",
        "shekel_5",
        "shekel_7",
        "shekel_10",
    ),
    "fifteen": (
        "sphere",
        "schwefel_2_22",
        "step",
        "rosenbrock_box2.048",
        "schwefel_1_2",
        "schwefel_2_26",
        "rastrigin",
        "ackley",
        "griewank",
        "six_hump_camel",
        "cec2005_shifted_sphere",
        "cec2005_shifted_schwefel_1_2",
        "cec2005_shifted_rosenbrock",
        "cec2005_shifted_rastrigin",
        "cec2005_shifted_griewank_rosenbrock",
    ),
    "vgwo19": (
        "quartic_noise_box100",
        "schwefel_2_22_box100",
        "schwefel_1_2",
        "schwefel_2_21",
        "sphere_squared",
        "sum_abs",
        "ackley",
        "griewank_box100",
        "salomon",
        "penalized_2_vgwo",
        "rastrigin",
        "penalized_1",
        "step_no_floor",
        "rosenbrock",
        "hartmann_6_vgwo_offset",
        "shekel_10_offset",
        "shekel_5_offset",
        "bohachevsky_3",
        "xin_she_yang_4_offset",
    ),
    "engineering": tuple(ENGINEERING),
    "regwo21": (
        "sphere",
        "schwefel_2_22",
        "schwefel_1_2",
        "schwefel_2_21",
        "step_no_floor",
        "quartic_noise",
        "elliptic",
        "sum_squares",
        "rosenbrock",
        "ackley",
        "rastrigin_noncontinuous",
        "griewank",
        "styblinski_tang_mean",
        "alpine_1",
        "foxholes",
        "goldstein_price",
        "nominally_shifted_sphere",
        "nominally_shifted_rastrigin",
        "nominally_shifted_griewank",
        "nominally_shifted_ackley",
        "nominally_shifted_alpine_1",
    ),
    "cec2019": tuple(CEC2019),
    "realworld": tuple(REALWORLD),
    "cec2017": tuple(CEC2017),
    "cec2022": tuple(CEC2022),
}
# Programs pass all of list_suites() or list_problems() to solvers of one objective, so these lists
# leave out the problems with several.
_ALL_SUITES = SUITES | {"cec2009": tuple(CEC2009)}


@overload
def get_problem(  # type: ignore[overload-overlap]
    name: UFName,
    dim: int | None = None,
    *,
    shift: int | None = None,
    rng: Seed = None,
    data_dir: Folder = None,
) -> MultiObjectiveProblem: ...
@overload
def get_problem(
    name: str,
    dim: int | None = None,
    *,
    shift: int | None = None,
    rng: Seed = None,
    data_dir: Folder = None,
) -> Problem: ...
def get_problem(
    name: str,
    dim: int | None = None,
    *,
    shift: int | None = None,
    rng: Seed = None,
    data_dir: Folder = None,
) -> Problem | MultiObjectiveProblem:
    """Build a benchmark problem.

    Parameters
    ----------
    name : str
        One of `list_problems`, ``"RW01"`` to ``"RW22"``, or ``"UF1"`` to ``"UF10"``, in any
        letter case.
    dim : int, optional
        The dimension of a scalable or UF problem, 30 by default. CEC2017 takes 10 (the
        default), 30, 50 or 100, and CEC2022 10 or 20. Other problems accept only their own.
    shift : int, optional
        A seed for moving the optimum of a scalable problem. Each coordinate moves by its
        own uniform amount, of at most 40% of the box's width and never out of the box.
        The box and ``f_min`` stay as they are. By default nothing moves.
    rng : int or numpy.random.Generator, optional
        Seeds the noise of the ``quartic_noise`` problems; the others have none. The
        default is a fixed seed.
    data_dir : path-like, optional
        The folder with the official data of CEC2019 F4 to F10; no other problem needs
        data. By default they are read from minionpy, the ``cec2019`` extra.

    Returns
    -------
    Problem or MultiObjectiveProblem
        The latter for UF1 to UF10.

    Raises
    ------
    ValueError
        If the name is unknown, the problem cannot take `dim` or `shift`, or the CEC2019
        data are not the official ones.
    FileNotFoundError
        If the problem needs CEC2019 data and there are none.
    ImportError
        If the problem is one of CEC2017 or CEC2022, and minionpy is not installed.

    See Also
    --------
    get_suite : Build all problems of a suite, and the sources of the definitions.

    Notes
    -----
    The noise is a hash of `rng` and the point, not a stream of draws. It is therefore the
    same in any process, order or batch, and a point evaluated twice has the same value.

    The ``cec2005_shifted_*`` problems are off-centre even without `shift`. Their paper does
    not give the optimum, so it is a fixed point of our own, not the official CEC2005 one.

    Examples
    --------
    >>> from skgwo.benchmarks.problems import get_problem
    >>> p = get_problem("rastrigin", dim=3, shift=7)
    >>> p.fun(p.x_min)
    0.0
    >>> p.fun([0, 0, 0]) > 0
    True
    >>> get_problem("sphere", dim=2).fun([[1, 0, 3], [1, 2, 4]])  # one point per column
    array([ 2.,  4., 25.])
    >>> get_problem("RW09").name
    'rw_pressure_vessel'
    """
    name = _match(name, [*_DEFINITIONS, *ALIASES, *CEC2009], kind="problem")
    name = ALIASES.get(name, name)
    dim = _optional_integer(dim, "dim", minimum=1)
    shift = _optional_integer(shift, "shift", minimum=0)

    if name in CEC2009:
        if shift is not None:
            raise ValueError(
                f"{name!r} cannot be shifted, as its Pareto set would leave the box. "
                "Leave shift unset."
            )
        return CEC2009[name].build(name, dim)
    definition = _DEFINITIONS[name]
    if isinstance(definition, Scalable):
        return definition.build(name, dim, shift, rng)
    if shift is not None:
        raise ValueError(f"{name!r} cannot be shifted, as it is not scalable. Leave shift unset.")
    if isinstance(definition, Competition):
        return definition.build(name, dim)
    if dim not in (None, definition.dim):
        raise ValueError(
            f"{name!r} has the fixed dimension {definition.dim}; got dim={dim}. Leave dim unset."
        )
    if isinstance(definition, Rotated):
        definition = definition.load(data_dir)
    return definition.build(name)


@overload
def get_suite(  # type: ignore[overload-overlap]
    name: Literal["cec2009"],
    dim: int | None = None,
    *,
    shift: int | None = None,
    rng: Seed = None,
    data_dir: Folder = None,
) -> list[MultiObjectiveProblem]: ...
@overload
def get_suite(
    name: str,
    dim: int | None = None,
    *,
    shift: int | None = None,
    rng: Seed = None,
    data_dir: Folder = None,
) -> list[Problem]: ...
def get_suite(
    name: str,
    dim: int | None = None,
    *,
    shift: int | None = None,
    rng: Seed = None,
    data_dir: Folder = None,
) -> list[Problem] | list[MultiObjectiveProblem]:
    """Build the problems of a suite, in the order of its paper.

    Parameters
    ----------
    name : str
        One of the following, in any letter case.

        - ``"classic23"``: the classic 23 functions, as in [1]_ and [2]_.
        - ``"fifteen"``: the 15 functions of [2]_.
        - ``"vgwo19"``, ``"engineering"``: the 19 functions and 3 designs of [3]_.
        - ``"regwo21"``: the 21 functions of [4]_.
        - ``"cec2019"``: the 100-digit challenge [5]_, as its evaluator computes it.
        - ``"realworld"``: the 22 problems of [6]_ that [2]_ uses, as the competition's
          code computes them.
        - ``"cec2017"``, ``"cec2022"``: the 30 and 12 bound-constrained functions of those
          competitions, as minionpy computes them.
        - ``"cec2009"``: UF1 to UF10 of that competition, which have several objectives.
    dim : int, optional
        The dimension of the scalable members and of CEC2009, 30 by default, or of CEC2017 and
        CEC2022, 10 by default.
    shift : int, optional
        A seed for moving the optima of the scalable members. Each moves differently, and
        exactly as it does in `get_problem` with the same seed.
    rng : int or numpy.random.Generator, optional
        Seeds the noise; see `get_problem`.
    data_dir : path-like, optional
        The folder with the CEC2019 data; see `get_problem`.

    Returns
    -------
    list of Problem, or for "cec2009" of MultiObjectiveProblem

    Raises
    ------
    ValueError
        If the name is unknown, or `dim` or `shift` is given and no member is scalable.

    References
    ----------
    .. [1] Luo, Tan, Huang and Li (2022), "Chaos Gray Wolf global optimization algorithm
       based on Opposition-based Learning", preprint.
    .. [2] Xuan and Xuan (2024), "Grey Wolf Optimization algorithm with random local optimal
       regulation and first-element dominance".
    .. [3] Jiang et al. (2023), "VGWO: Variant Grey Wolf Optimizer with High Accuracy and
       Low Time Complexity".
    .. [4] Sun et al. (2022), "Equalized Grey Wolf Optimizer with Refraction Opposite
       Learning".
    .. [5] Price, Awad, Ali and Suganthan (2018), the 100-Digit Challenge,
       https://github.com/P-N-Suganthan/CEC2019
    .. [6] Kumar et al. (2020), Swarm and Evolutionary Computation 56, 100693,
       https://github.com/P-N-Suganthan/2020-RW-Constrained-Optimisation

    Examples
    --------
    >>> from skgwo.benchmarks.problems import get_suite
    >>> suite = get_suite("classic23", dim=10, shift=1)
    >>> [(p.name, p.dim) for p in suite[12:14]]
    [('penalized_2', 10), ('foxholes', 2)]
    """
    members = _ALL_SUITES[_match(name, _ALL_SUITES, kind="suite")]
    if members[0] in CEC2009 or isinstance(_DEFINITIONS[members[0]], Competition):
        return [get_problem(member, dim, shift=shift) for member in members]
    scalable = SCALABLE.keys() & members
    for option, value in (("dim", dim), ("shift", shift)):
        if value is not None and not scalable:
            raise ValueError(f"The suite {name!r} has no scalable problem. Leave {option} unset.")
    return [
        get_problem(member, dim, shift=shift, rng=rng)
        if member in scalable
        else get_problem(member, data_dir=data_dir)
        for member in members
    ]


def list_problems(suite: str | None = None) -> list[str]:
    """List the canonical names of the problems, without loading any data.

    Parameters
    ----------
    suite : str, optional
        List only the members of this suite, in its order. By default, all problems with one
        objective are listed. Those with several are in ``"cec2009"``.

    Returns
    -------
    list of str

    Examples
    --------
    >>> from skgwo.benchmarks.problems import list_problems
    >>> list_problems()[:2]
    ['ackley', 'alpine_1']
    >>> list_problems("engineering")
    ['cantilever_beam', 'three_bar_truss', 'gear_train']
    """
    if suite is None:
        return sorted(_DEFINITIONS)
    return list(_ALL_SUITES[_match(suite, _ALL_SUITES, kind="suite")])


def list_suites() -> list[str]:
    """List the suites whose problems have one objective.

    `get_suite` accepts these names, and ``"cec2009"``.

    Returns
    -------
    list of str

    Examples
    --------
    >>> from skgwo.benchmarks.problems import list_suites
    >>> print(*list_suites())
    classic23 fifteen vgwo19 engineering regwo21 cec2019 realworld cec2017 cec2022
    """
    return list(SUITES)


def is_suite(name: str) -> bool:
    """Tell whether `get_suite` knows the name."""
    return name.lower() in _ALL_SUITES


def _match(name: str, known: Collection[str], kind: str) -> str:
    if not isinstance(name, str):
        raise TypeError(f"The name of a {kind} must be a string; got {name!r}.")
    spellings = {candidate.lower(): candidate for candidate in known}
    wanted = name.lower()
    if wanted in spellings:
        return spellings[wanted]
    # By similarity alone, an abbreviation can be nearer to some unrelated short name.
    completions = [spelling for spelling in spellings if spelling.startswith(wanted)]
    (nearest,) = get_close_matches(wanted, completions or spellings, n=1, cutoff=0)
    raise ValueError(
        f"Unknown {kind} {name!r}. The nearest name is {spellings[nearest]!r}; "
        f"list_{kind}s() gives them all."
    )


def _optional_integer(value: object, option: str, minimum: int) -> int | None:
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{option} must be an integer or None; got {value!r}.")
    if int(value) < minimum:
        raise ValueError(f"{option} must be at least {minimum}; got {value}.")
    return int(value)
