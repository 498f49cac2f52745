"""How the score depends on each parameter, as far as a search's rows tell."""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import stats

from skgwo._shared import Array
from skgwo.model_selection.space._axes import identity
from skgwo.model_selection.summary._candidates import Candidates, facts_of, standard_error
from skgwo.model_selection.summary._ranges import (
    N_DRAWS,
    Branch,
    Range,
    in_branch,
    is_number,
    read_space,
)
from skgwo.model_selection.summary._surrogate import Surrogate, Values

# The surrogate's time grows with parameters * rows**2. These keep it to about half a second.
_MOST_ROWS, _MOST_WORK = 200, 250_000
# Rough guesses, all three: the rows beyond one a parameter without which there are no shares,
# the rows for each parameter below which the shares are called rough, and the share of the
# variance that the surrogate must predict for them to be more than noise.
_SPARE_ROWS, _ROWS_EACH, _LEAST_EXPLAINED = 4, 10, 0.25
# A score is wild if it trails the best this many times further than the next better one does.
# Also a rough guess.
_WILD_LEAP = 20
# Scores within this many standard errors of the best keep their scale. Of 3, 10 and no limit, 3
# gave the best advice on the first five tasks of benchmarks/measure_advice.py.
_LINEAR_ERRORS = 3
# Strict, since the test takes the folds for independent, which they are not.
_SIGNIFICANCE = 0.001
_ABSENT = object()


class Scale:
    """Places one parameter's values in [0, 1], so that its draws lie evenly."""

    def __init__(self, ranges: Sequence[Range]) -> None:
        self.numbers = np.unique(np.concatenate([given.numbers for given in ranges]))
        drawn = np.sort([float(v) for given in ranges for v in given.draws if is_number(v)])
        ranks = drawn.searchsorted(self.numbers) + drawn.searchsorted(self.numbers, "right")
        self.places = (ranks - ranks[:1]) / max(1, np.ptp(ranks) if len(ranks) else 0)
        self._codes: dict[Hashable, int] = {}

    def locate(self, values: Iterable[Any]) -> Values:
        values, known = list(values), self._codes
        codes = np.array(
            [-1 if is_number(v) else known.setdefault(identity(v), len(known)) for v in values]
        )
        places = np.full(len(values), 0.5)
        if len(self.numbers):
            numbers = [float(values[row]) for row in np.flatnonzero(codes < 0)]
            places[codes < 0] = np.interp(numbers, self.numbers, self.places)
        return Values(places, codes)


class ScoreModel:
    """A model of a fitted search's score over its whole space.

    It learns from the ``rows`` of one sample size, since scores of different sizes cannot be
    compared. Failed rows are left out, and dropped rows count by the folds that they have.
    """

    def __init__(self, search: Any, metric: str | None = None) -> None:
        self.candidates = table = Candidates.of(search, metric)
        facts = facts_of(search)
        inside = np.setdiff1d(np.arange(len(table)), facts.outside_rows)
        self.space = read_space(facts.distributions, [table.params[row] for row in inside])
        self.names = sorted({name for branch in self.space for name in branch})
        self.scales = {n: Scale([b[n] for b in self.space if n in b]) for n in self.names}
        self.rows = _rows_of_one_size(table, inside, _ROWS_EACH * len(self.names))
        self._scores = table.expected_means[self.rows]
        tried = [table.params[row] for row in self.rows]
        self._branches = [b for b in self.space if any(in_branch(params, b) for params in tried)]
        self._inputs = {
            name: values
            for name, values in zip(self.names, self._locate(tried, self.names), strict=True)
            if len(tried) and (np.ptp(values.places) or np.ptp(values.codes))
        }
        #: The parameters that took more than one value in those rows.
        self.varied = list(self._inputs)

    @property
    def all_tie(self) -> bool:
        scores = self._scores
        return len(scores) > 1 and bool(np.ptp(scores) <= 1e-12 * np.abs(scores).max())

    @property
    def shortage(self) -> str | None:
        """Why the rows give no shares, if they do not."""
        count, needed = len(self.rows), len(self.varied or self.names) + _SPARE_ROWS
        if len(self.varied) == 1 or (self.varied and (count >= needed or self.all_tie)):
            return None
        if not self.varied and (count > 1 or not self.names):
            return "no parameter was varied"
        return f"too few candidates to tell: {needed} must have a score, not {count}"

    @property
    def is_noise(self) -> bool:
        """Whether the scores may differ by luck alone, so that the shares mean nothing."""
        return self._is_unpredictable and not self._rows_differ

    @property
    def caveat(self) -> str | None:
        """What a reader of the shares must know, if anything."""
        if self.all_tie:
            return "nothing, since all scores tie"
        if self.shortage:
            return self.shortage
        are_few = len(self.varied) > 1 and len(self.rows) < _ROWS_EACH * len(self.varied)
        if self.is_noise:
            if are_few:
                return "too few candidates to tell"
            return "nothing clearly: no parameter predicts the scores"
        if are_few or self._is_unpredictable:
            return f"rough: {len(self.rows)} candidates are too few to be sure"
        return None

    @property
    def has_clear_shares(self) -> bool:
        return not (self.shortage or self.all_tie or self.is_noise)

    @cached_property
    def shares(self) -> dict[str, float]:
        """Each parameter's share of the score's variance, largest first. Check `shortage`."""
        alike = self.all_tie or len(self.varied) == 1
        variances = np.zeros(len(self.varied)) if alike else self._variances()
        if not variances.any():
            variances += 1
        found = dict(zip(self.varied, (variances / variances.sum()).tolist(), strict=True))
        shares = dict.fromkeys(self.names, 0.0) | found
        return dict(sorted(shares.items(), key=lambda item: -item[1]))

    @cached_property
    def noise(self) -> float:
        """The standard error of the best score, or a guess at it where the folds give none."""
        table = self.candidates
        gaps = np.unique(self._scores.max() - self._scores)[1:]
        error = standard_error(table.folds[table.ranking[0]])
        return error if error > 1e-9 * np.median(gaps) else float(np.median(gaps)) / 4

    @property
    def predicts_the_best(self) -> bool:
        """Whether `difference` can be trusted."""
        return self._near_the_best.explained >= _LEAST_EXPLAINED

    def difference(
        self, first: Mapping[str, Any], second: Mapping[str, Any]
    ) -> tuple[float, float]:
        """Return by how much one good setting is expected to outscore another, and the error."""
        return self._near_the_best.difference(self._locate([first, second], self.varied))

    @property
    def _is_unpredictable(self) -> bool:
        return len(self.varied) > 1 and self._surrogate.explained < _LEAST_EXPLAINED

    @cached_property
    def _rows_differ(self) -> bool:
        """Whether the folds agree that some rows are better, by a two-way analysis of variance."""
        folds = self.candidates.folds[self.rows[self.candidates.complete[self.rows]]]
        n_rows, n_folds = folds.shape
        if min(n_rows, n_folds) < 2:
            return False
        folds = folds / (np.abs(folds).max() or 1)  # the squares must not overflow
        effects = folds.mean(axis=1, keepdims=True) - folds.mean()
        residuals = folds - folds.mean(axis=0) - effects
        least = stats.f.isf(_SIGNIFICANCE, n_rows - 1, (n_rows - 1) * (n_folds - 1))
        return bool(n_folds * (n_folds - 1) * (effects**2).sum() > least * (residuals**2).sum())

    @cached_property
    def _surrogate(self) -> Surrogate:
        return Surrogate(self._sample[0], _tamed(self._sample[1]))

    @cached_property
    def _near_the_best(self) -> Surrogate:
        """A surrogate that sees poor scores on a log scale, lest a cliff hide the slope on top."""
        inputs, scores = self._sample
        gaps = scores.max() - scores
        # The runner-up keeps its scale too, or else a clear winner would look like an outlier.
        linear = max(_LINEAR_ERRORS * self.noise, gaps[gaps > 0].min())
        return Surrogate(inputs, -linear * np.log1p(gaps / linear))

    @cached_property
    def _sample(self) -> tuple[list[Values], Array]:
        inputs = list(self._inputs.values())
        most = min(_MOST_ROWS, int(math.sqrt(_MOST_WORK / len(inputs))))
        kept = _spread_out(inputs, self._scores, most)
        return [values.take(kept) for values in inputs], self._scores[kept]

    def _locate(self, settings: Sequence[Mapping[str, Any]], names: list[str]) -> list[Values]:
        return [self.scales[n].locate(params.get(n, _ABSENT) for params in settings) for n in names]

    def _variances(self) -> Array:
        """Add the variance between the branches to the mean variance within them."""
        means, within = zip(*map(self._split_branch, self._branches), strict=True)
        is_switch = np.isin(self.varied, _switches(self._branches, self.varied))
        return np.mean(within, axis=0) + np.var(means) * is_switch / max(1, is_switch.sum())

    def _split_branch(self, branch: Branch) -> tuple[float, Array]:
        absent = [_ABSENT] * N_DRAWS
        return self._surrogate.split_variance(
            [self.scales[n].locate(branch[n].draws if n in branch else absent) for n in self.varied]
        )


def _rows_of_one_size(table: Candidates, among: Array, enough: int) -> Array:
    """Return the scored rows of the largest size that has enough, or else of the fullest."""
    scored = among[np.isfinite(table.expected_means[among])]
    if not len(scored):
        return scored
    sizes, counts = np.unique(table.sizes[scored], return_counts=True)
    return scored[table.sizes[scored] == sizes[counts >= min(enough, counts.max())][-1]]


def _spread_out(inputs: list[Values], scores: Array, count: int) -> Array:
    """Choose ``count`` rows: a tenth are the best, and each other is furthest from those before."""
    if len(scores) <= count:
        return np.arange(len(scores))
    places, codes = np.transpose(inputs, (1, 2, 0))
    leaders, nearest = np.argsort(-scores)[: count // 10], np.full(len(scores), np.inf)
    chosen = np.empty(count, int)
    for turn in range(count):
        chosen[turn] = row = leaders[turn] if turn < len(leaders) else nearest.argmax()
        distances = ((places - places[row]) ** 2 + (codes != codes[row])).sum(axis=1)
        nearest = np.minimum(nearest, distances)
        nearest[row] = -1
    return np.union1d(chosen, [scores.argmin()])  # so that they cannot all tie


def _tamed(scores: Array) -> Array:
    """Raise wild scores, such as a diverged model's, which would be all of the variance."""
    gaps = np.unique(scores.max() - scores)[1:]
    worse = gaps[len(gaps) // 2 :]
    leaps = np.flatnonzero(worse[1:] / _WILD_LEAP > worse[:-1])
    return np.maximum(scores, scores.max() - _WILD_LEAP * worse[leaps[0]]) if len(leaps) else scores


def _switches(branches: list[Branch], names: list[str]) -> list[str]:
    """Return the parameters that stand for the choice of a branch, such as ``kernel``.

    Those are the labels that all branches set, and not alike; or else all that differ.
    """
    offers = {
        name: {identity(b[name].draws) if name in b else None for b in branches} for name in names
    }
    differing = [name for name in names if len(offers[name]) > 1]
    labels = [n for n in differing if all(n in b and len(b[n].numbers) <= 1 for b in branches)]
    return labels or differing
