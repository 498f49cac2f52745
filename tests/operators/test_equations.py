"""Each operator against a hand-worked or plain-loop version of its equations."""

import copy
import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from support import bowl

from skgwo import GWOMinimizer, presets
from skgwo import operators as op
from skgwo.core import Box, Pack, Wolves


def wolves(x, f=None, violation=None):
    x = np.array(x, float).reshape(len(x), -1)
    violations = np.empty((len(x), 0)) if violation is None else np.array(violation, float)[:, None]
    return Wolves(x, bowl(x.T) if f is None else np.array(f, float), violations)


def make_pack(n=6, dim=4, progress=0.25, iteration=1, low=-4.0, high=6.0):
    """Return a pack in mid-run, and a twin of its generator."""
    box, rng = Box([low] * dim, [high] * dim), np.random.default_rng(0)
    pack = Pack(box, n, rng, op.current_leaders)
    pack.wolves = pack.previous = wolves(box.sample(n, rng))
    pack.elect()
    pack.progress, pack.stride, pack.iteration = progress, 0.25, iteration
    return pack, copy.deepcopy(rng)


def loop_move(x, leaders, a, twin, weights=(1 / 3,) * 3):
    r1, r2 = twin.random((2, 3, *x.shape))
    moved = np.zeros(x.shape)
    for k, i, j in np.ndindex(r1.shape):
        A, C = a * (2 * r1[k, i, j] - 1), 2 * r2[k, i, j]
        moved[i, j] += weights[k] * (leaders[k, j] - A * abs(C * leaders[k, j] - x[i, j]))
    return moved


def test_classic_gwo_by_hand():
    class Dice:
        def random(self, shape):
            return np.reshape([0.75, 0.25, 1.0, 0.5, 0.25, 1.0], shape)

    pack, _ = make_pack(dim=1, progress=0.5)
    pack.rng, pack.leaders, pack.wolves = Dice(), wolves([1, 2, 3]), wolves([5])
    # a = 1, A = (0.5, -0.5, 1), C = (1, 0.5, 2), so D = (4, 4, 1) and X = (-1, 4, 2).
    assert_allclose(presets.gwo().steps[0].propose(pack), [[5 / 3]])


def test_encircling_draws_anew_for_each_wolf_leader_and_coordinate():
    pack, twin = make_pack()
    expected = loop_move(pack.wolves.x, pack.leaders.x, 1.5, twin)
    assert_allclose(op.Hunt().propose(pack), expected)


def test_every_wolf_moves_even_to_a_worse_place():
    opt = GWOMinimizer([(0, 1)], strategy="gwo", pack_size=3, rng=0)
    for values in ([1, 2, 3], [7, 8, 9]):
        x = opt.ask()
        opt.tell(values)
    assert_array_equal(opt.result.population, x)
    assert opt.result.fun == 1


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        (op.archive_leaders, [0.9, 1, 1.1]),
        (op.scan_leaders, [0.9, 1.1, 2.3]),
        (op.current_leaders, [0.9, 1.1, 2.5]),
    ],
)
def test_what_becomes_of_a_displaced_leader(rule, expected):
    old, told = [1, 1.9, 2.3], [0.9, 1.1, 2.5]
    assert rule(wolves(old, old), wolves(told, told)).f.tolist() == expected


def test_a_leader_still_in_the_pack_holds_one_slot():
    pack = wolves([1, 2, 3, 4], [1, 2, 3, 4])
    assert op.archive_leaders(pack[:3], pack).f.tolist() == [1, 2, 3]


@given(st.lists(st.lists(st.integers(0, 9), min_size=1, max_size=6), min_size=1, max_size=4))
def test_scan_is_the_original_loop(batches):
    leaders, scores = wolves([0])[:0], [math.inf] * 3
    for batch in batches:
        for f in batch:
            if f < scores[0]:
                scores[0] = f
            elif scores[0] < f < scores[1]:
                scores[1] = f
            elif scores[1] < f < scores[2]:
                scores[2] = f
        leaders = op.scan_leaders(leaders, wolves(batch, batch))
        assert leaders.f.tolist() == scores
        filled = itertools.accumulate(scores, lambda above, f: f if f < math.inf else above)
        assert leaders.x.ravel().tolist() == list(filled)


def test_violation_counts_before_value_and_a_missing_value_last():
    pack = wolves([0, 1, 2, 3, 4], [0, 9, 5, np.inf, 1], [2, 0, 0, 0, 1])
    assert pack.order().tolist() == [2, 1, 4, 0, 3]
    assert op.death_penalty(pack).f.tolist() == [np.inf, 9, 5, np.inf, np.inf]


def test_schedules_and_weights():
    assert_allclose(
        [op.TwoDecay()(s) for s in (0, 0.25, 0.5, 0.9)], [2, 1.7971, 1.5745, 0.9844], 1e-4
    )
    assert op.PowerDecay(2)(0.5) == 1.5
    assert op.ExponentialDecay()(1) == pytest.approx(1.6 / math.e)
    pack, _ = make_pack(progress=0.75, iteration=1)
    assert_allclose(op.moving_weights(pack), [1 / 2, 1 / 3, 1 / 6])
    # psi = 0.61548 and phi = 0.39270
    assert_allclose(op.angular_weights(pack), [0.81650, 0.26670, -0.08320], atol=1e-5)


def test_repairs():
    box, x, origin = Box([-4], [6]), np.array([[-6.0], [2], [13]]), np.ones((3, 1))
    assert op.clip(box, x, origin).ravel().tolist() == [-4, 2, 6]
    assert op.midway(box, x, origin).ravel().tolist() == [-1.5, 2, 3.5]
    assert op.wrap(box, x, origin).ravel().tolist() == [1 - 6 % 5, 2, 1 + 13 % 5]


def test_chaotic_renewal():
    pack, _ = make_pack(n=8, dim=1, progress=0, low=0, high=10)
    pack.wolves = wolves([3, 9, 3, 9, 3, 9, 3, 9])
    step = op.ChaoticRenewal(retention=0.5)
    proposal = step.propose(pack)
    assert_allclose(proposal.ravel(), [6, 8, 4, 2])  # 0.3 -> 0.6 -> 0.8, and their opposites
    step.absorb(pack, wolves(proposal))
    assert_allclose(pack.wolves.x.ravel(), [3, 3, 3, 3, 6, 8, 4, 2])
    assert pack.leaders.x[0, 0] == pytest.approx(2)
    assert op.ChaoticRenewal().propose(make_pack(n=15, progress=0)[0]) is None


def test_a_long_tent_chain_does_not_die():
    pack, _ = make_pack(n=400, progress=0)
    assert len(np.unique(op.ChaoticRenewal(0).propose(pack)[100:199])) > 300


def test_opposition():
    pack, _ = make_pack(n=4, dim=1, progress=0.25)
    pack.wolves = wolves([5, 1.5, -3, 4])
    assert op.Oppose(op.falling_share).propose(pack).ravel().tolist() == [-3, 0.5, 5]
    step = op.Oppose(op.rising_share)
    step.absorb(pack, wolves(step.propose(pack)))
    assert pack.wolves.x.ravel().tolist() == [0.5, 1.5, 4, -3]
    jumps = [op.Oppose(probability=0.05).propose(pack) is not None for _ in range(4000)]
    assert np.mean(jumps) == pytest.approx(0.05, abs=0.01)


@pytest.mark.parametrize(("dim", "count"), [(1, 1), (5, 2), (30, 6)])
def test_axial_probes(dim, count):
    pack, _ = make_pack(n=200, dim=dim, iteration=2)
    moves = op.AxialProbe().propose(pack).reshape(200, count, dim) - pack.wolves.x[:, None]
    assert ((moves != 0).sum(axis=2) == 1).all()
    assert ((moves != 0).sum(axis=1) <= 1).all()
    assert 0.95 < np.abs(moves).max() / (5 / (1 * 4 * 9)) <= 1


@pytest.mark.parametrize("first_element", [True, False])
def test_six_blends_of_the_best_probe(first_element):
    pack, twin = make_pack(n=2)
    x, probes = pack.wolves.x, np.arange(16.0).reshape(4, 4)
    op.AxialProbe().absorb(pack, wolves(probes, [9, 8, 6, 7]))
    M = np.abs(2 * twin.random(x.shape) * probes[[1, 2]] - x)
    G = loop_move(x, pack.leaders.x, 1.0, twin)
    expected = []
    for i in range(2):
        H = G[i, 0] if first_element else G[i]
        expected += [G[i], H + M[i], *(w * H + (1 - w) * M[i] for w in (0.5, 0.6, 0.7, 0.8))]
    step = op.Blend(first_element=first_element)
    assert_allclose(step.propose(pack), expected)
    values = [5, 4, 3, 9, 9, 9, 1, 9, 9, 9, 9, 9]
    step.absorb(pack, wolves(expected, values))
    assert_allclose(pack.wolves.x, [expected[2], expected[6]])


def test_blends_are_ranked_by_violation_first_and_probes_by_value():
    pack, _ = make_pack(n=2, dim=1)
    tries = wolves(range(6), f=[5, 4, 3, 1, 9, 8], violation=[0, 0, 1, 3, 2, 2])
    op.Blend().absorb(pack, tries)
    assert pack.wolves.x.ravel().tolist() == [1, 5]
    op.AxialProbe().absorb(pack, tries)
    [probes] = pack.memory.values()
    assert probes.ravel().tolist() == [2, 3]


def test_shrinking_along_the_move():
    def judge(x):  # feasible up to 1
        return wolves(x, violation=np.maximum(np.ravel(x) - 1, 0))

    pack, _ = make_pack(n=4, dim=1)
    pack.previous, pack.wolves = judge([0, 0, 1, 3]), judge([0.5, 5, 2, 4])
    step, tries = op.ShrinkToFeasible(max_tries=3), 0
    while (proposal := step.propose(pack)) is not None:
        tries += len(proposal)
        assert step.absorb(pack, judge(proposal))
    assert_allclose(pack.wolves.x.ravel(), [0.5, 5 * math.exp(-2), 1, 3])
    assert tries == 2 + 3


def test_feasible_start_finds_a_region_on_the_boundary():
    opt = GWOMinimizer([(0, 1)] * 3, strategy="fe-gwo", pack_size=8, maxiter=0, rng=0)
    batches = []
    while not opt.done:
        batches.append(x := opt.ask())
        opt.tell(bowl(x.T), 1 - x[:, 0] + x[:, 1])
    assert opt.result.population[:, :2].tolist() == [[1, 0]] * 8
    assert ((batches[1] == batches[0]) | (batches[1] == 0) | (batches[1] == 1)).all()


def test_starting_distributions():
    pack, _ = make_pack(n=5000, low=0, high=1)
    assert (
        stats.kstest(op.BetaStart().propose(pack).ravel(), stats.beta(1.2, 1.2).cdf).pvalue > 0.01
    )
    assert stats.kstest(op.UniformStart().propose(pack).ravel(), "uniform").pvalue > 0.01
    strata = np.floor(op.LatinStart(span=1).propose(pack) * 5000)
    assert (np.arange(5000) == np.sort(strata, axis=0).T).all()


def test_live_leaders():
    pack, twin = make_pack()
    x = pack.wolves.best(6).x
    for rows in ([0], [1], [2], [3, 4, 5]):
        x[rows] = np.clip(loop_move(x[rows], x[:3], 1.5, twin), -4, 6)
    assert_allclose(op.HuntInTurn().propose(pack), x)


def test_annealed_mutation():
    pack, twin = make_pack(progress=0.25)  # the temperature is 0.1
    cooled = 0.9 / 0.9999
    a, b, c = pack.wolves.x[twin.choice(6, 3, replace=False)]
    program, text = presets.vgwo().steps[1], presets.vgwo_text().steps[1]
    assert_allclose(
        program.propose(pack)[0], a + np.clip(2 * cooled * np.clip(b - c, -4, 6), -4, 6)
    )
    a, b, c = pack.wolves.x[twin.choice(6, 3, replace=False)]
    assert_allclose(text.propose(pack)[0], a + 1.2 * (1 - cooled) * (b - c))
    program.absorb(pack, wolves([[0.7] * 4]))
    assert pack.wolves.f[-1] == 0


def test_acceptance_rules():
    pack, mutant = wolves([0] * 4, [1, 2, 4, 9]), wolves([0], [3])
    assert op.rank_acceptance(mutant, pack, 1) == pytest.approx(math.exp(-0.5))
    assert op.logistic_acceptance(mutant, pack, 0.5) == pytest.approx(1 / (1 + math.exp(-0.5)))
    assert op.logistic_acceptance(wolves([0], [np.inf]), pack, 1) == 0
    assert op.logistic_acceptance(mutant, wolves([0], [np.inf]), 1) == 1


@pytest.mark.parametrize("amplitude", [1, 2])
def test_equilibrium_pool(amplitude):
    pack, twin = make_pack(n=12)
    x, pool = pack.wolves.x, [*pack.leaders.x, pack.leaders.x.mean(axis=0)]
    picks, size, coin = twin.integers(4, size=12), twin.random(12), twin.random(12)
    lam, sign = 1 - twin.random(x.shape), np.sign(twin.random(x.shape) - 0.5)
    expected = np.zeros(x.shape)
    for i, j in np.ndindex(x.shape):
        e, g = pool[picks[i]][j], size[i] if coin[i] < 0.5 else 0
        F = amplitude * sign[i, j] * (math.exp(-lam[i, j] * 0.75**0.25) - 1)
        expected[i, j] = (
            e + (x[i, j] - e) * F + g * (e - lam[i, j] * x[i, j]) * F / lam[i, j] * (1 - F)
        )
    assert_allclose(op.EquilibriumPool(amplitude=amplitude)(pack, x), expected)


def test_a_greedy_hunt_keeps_the_better_position():
    pack, _ = make_pack(n=3, dim=1)
    pack.wolves = wolves([1, 2, 3], [5, 5, 5])
    op.GreedyHunt().absorb(pack, wolves([7, 8, 9], [4, 5, 6]))
    assert (pack.wolves.x.ravel().tolist(), pack.wolves.f.tolist()) == ([7, 2, 3], [4, 5, 5])


def test_one_coin_decides_for_the_whole_pack():
    pack, _ = make_pack()
    either = op.EitherOf(lambda pack, x: x * 0, lambda pack, x: x * 0 + 1)
    shares = [either(pack, pack.wolves.x).mean() for _ in range(1000)]
    assert set(shares) == {0, 1}
    assert np.mean(shares) == pytest.approx(0.5, abs=0.05)


def test_refraction_is_greedy():
    pack, _ = make_pack(n=2, dim=1, progress=0.5)
    pack.wolves = wolves([4, 1.3])
    proposal = op.Refract(index=4).propose(pack)
    assert_allclose(proposal.ravel(), [1 - 3 / 2, 1 - 0.3 / 2])
    op.Refract().absorb(pack, wolves(proposal, [0, pack.wolves.f[1]]))
    assert_allclose(pack.wolves.x.ravel(), [-0.5, 1.3])


def test_fuzzy_rules():
    pack, twin = make_pack()
    scale, k, cells = op.FuzzyScale(), 1.0, set()
    alphas = [-1.0] * 15 + [-(1.1**t) for t in range(15)] + [-4.0] * 22 + [-9.0] * 4
    for t, alpha in enumerate(alphas):
        pack.progress, pack.leaders = t / len(alphas), wolves([0], [alpha])
        fast = t < 10 or (alpha - alphas[t - 10]) / alphas[t - 10] > 0.05
        cells.add((k > 0.5, fast))
        if k > 0.5:
            k = math.sqrt(1 - pack.progress) if fast else twin.random() / 4
        else:
            k = 0.5 + twin.random() / 4 if fast else math.sqrt(1 - pack.progress)
        assert scale(pack) == k
    assert len(cells) == 4


def test_learning_from_neighbours():
    pack, twin = make_pack(n=8, progress=0)
    x = pack.wolves.x

    def inside(y):
        return np.where(y < -4, (x - 4) / 2, np.where(y > 6, (x + 6) / 2, y))

    y = inside(loop_move(x, pack.leaders.x, 2, twin))
    pick, scale, other = twin.random(x.shape), twin.random(x.shape), twin.permutation(8)
    z = np.zeros(x.shape)
    for i, j in np.ndindex(x.shape):
        near = [n for n in range(8) if math.dist(x[n], x[i]) <= math.dist(y[i], x[i])]
        z[i, j] = x[i, j] + scale[i, j] * (x[near[int(pick[i, j] * len(near))], j] - x[other[i], j])
    assert_allclose(op.LearnFromNeighbours().propose(pack), np.vstack([y, inside(z)]))

    pack.wolves = wolves([0, 0, 0, 0], [5, 5, 5, 5])
    op.LearnFromNeighbours().absorb(pack, wolves([1] * 4 + [2] * 4, [3, 4, 4, 5, 4, 3, 4, 6]))
    assert pack.wolves.x.ravel().tolist() == [1, 2, 2, 0]
