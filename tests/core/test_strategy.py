from dataclasses import FrozenInstanceError, dataclass

import numpy as np
import pytest
from support import bowl

from skgwo import Strategy, gwo_minimize, presets
from skgwo import operators as op
from skgwo.core import Step

BOX = [(-5, 5)] * 4


@dataclass(frozen=True)
class Spy(Step):
    notes: list

    def propose(self, pack):
        self.notes.append((pack.progress, pack.stride))

    def absorb(self, pack, found):
        raise AssertionError("a step that proposes nothing has nothing to absorb")


@pytest.mark.parametrize("budget", [{"maxiter": 4}, {"maxfev": 90}, {"maxiter": 9, "maxfev": 90}])
def test_schedules_run_their_course_over_the_tighter_budget(budget):
    spy = Spy([])
    gwo_minimize(
        bowl, BOX, strategy=Strategy((spy, op.Hunt(), op.Refract())), pack_size=10, **budget
    )
    assert [progress for progress, _ in spy.notes] == [0, 0.25, 0.5, 0.75]
    assert spy.notes[-1][1] == 0.25


@pytest.mark.parametrize(
    ("name", "start", "per_iteration"),
    [
        *[(name, 20, 20) for name in ("gwo", "mgwo", "vwgwo", "egwo")],
        *[(name, 20, 40) for name in ("i-gwo", "rgwol", "rgwof", "regwo")],
        *[(name, 20, 20 * (2 + 6)) for name in ("fe-gwo", "nfe-gwo")],
        ("vgwo", 40, 20 + 1 + (4 + 8 + 12 + 16 + 20) / 5),
        ("vgwo-text", 40, 20 + 1 + (20 + 16 + 12 + 8 + 4) / 5),
        ("co-gwo", 20, 20 + (2 + 2 + 0 + 0 + 0) / 5),
    ],
)
def test_a_preset_costs_what_its_paper_says(name, start, per_iteration):
    result = gwo_minimize(bowl, BOX, strategy=name, pack_size=20, maxiter=5, rng=0)
    assert (result.nit, result.nfev) == (5, start + 5 * per_iteration)


def test_vgwo_cools_for_88_iterations():
    assert gwo_minimize(bowl, BOX, strategy="vgwo", vectorized=True).nit == 88


def test_no_preset_is_a_copy_of_another():
    packs = [
        gwo_minimize(bowl, BOX, strategy=name, pack_size=20, maxiter=15, rng=0).population.tobytes()
        for name in presets.names()[1:]
    ]
    assert len(set(packs)) == len(packs)


def test_names_ignore_case_and_underscores():
    named, built = (
        gwo_minimize(bowl, BOX, strategy=s, maxiter=3, rng=0).fun
        for s in ("Co_GWO", presets.co_gwo())
    )
    assert named == built


def test_a_user_can_add_a_step_and_mix_papers():
    class TryTheAnswer(Step):
        def propose(self, pack):
            return np.full((1, 4), 0.7)

        def absorb(self, pack, found):
            pack.wolves = (pack.wolves + found).best(pack.size)

    mixed = Strategy([op.ChaoticRenewal(0.5), op.Blend(op.EquilibriumPool()), TryTheAnswer()])
    assert gwo_minimize(bowl, BOX, strategy=mixed, maxiter=2).fun == 0


def test_strategies_are_immutable_values():
    assert presets.regwo() == presets.regwo() != presets.regwo(index=2)
    with pytest.raises(FrozenInstanceError):
        presets.gwo().pack_size = 3


class Flat(op.Hunt):
    def propose(self, pack):
        return np.zeros(4)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: "regow", "Did you mean 'regwo'"),
        (lambda: presets.gwo, "Call the preset"),
        (lambda: Strategy(op.Hunt()), "steps must be a sequence of Step"),
        (lambda: Strategy([op.Encircle()]), "steps must be a sequence of Step"),
        (lambda: Strategy([]), "at least one"),
        (lambda: Strategy([op.Oppose(probability=0)]), "never propose"),
        (lambda: Strategy([op.Hunt()], start=[op.Oppose()]), "made no pack"),
        (lambda: Strategy([Flat()]), r"Flat.propose must return an array of shape \(n, 4\)"),
        (lambda: presets.co_gwo(retention=90), "retention must be"),
        (lambda: presets.vgwo(temperature=(1, 2)), "temperature must fall"),
    ],
)
def test_a_bad_strategy_is_explained(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        gwo_minimize(bowl, BOX, strategy=make(), maxfev=100)
