"""Choosing members by forward selection with replacement (Caruana et al. 2004)."""

import math
from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np

from skgwo._shared import Array
from skgwo.model_selection.ensemble._scorer import OutOfFoldScorer

# The least number of additions, and how many of the likeliest additions and of the best
# candidates the metric is tried on at each. Both are rough guesses.
_ADDITIONS, _SHORTLIST = 15, 6
# By how many standard errors an ensemble must lead. On 96 sets of 16 classifiers, under six
# metrics, this kept nine tenths or more of the held-out gain. A whole one lost up to two fifths.
_LEAD = 0.5


@dataclass(frozen=True, kw_only=True)
class MemberSelection:
    """Candidates are known by their place in ``votes``, which has the best one first."""

    #: Out-of-fold votes, by candidate, row and column. The rows go fold by fold.
    votes: Array
    #: For all those rows, and for each fold's.
    scorer: OutOfFoldScorer
    fold_scorers: list[OutOfFoldScorer]
    #: The best candidate's score on each fold, if it was taken on just those rows.
    best_scores: Array | None
    #: Whether the metric sees only predicted classes.
    of_labels: bool
    size: int
    #: The time that would be left after refitting these candidates.
    spare_seconds: Callable[[Collection[int]], float]
    #: Whether these votes, fold by fold, keep the search's limits on metrics.
    keeps_limits: Callable[[list[Array]], bool] = lambda _: True

    def choose(self) -> Counter[int]:
        """Return how often each candidate is in the average.

        Each step adds a candidate, and the metric picks the best stage. Trying every addition
        on the metric would be slow, so the squared error makes a shortlist. On a metric of
        labels, which moves in jumps, it would also fit noise, so there the shortlist is one long.
        """
        chosen, total = [0], self.votes[0].astype(float)
        if len(self.votes) < 2 or self.spare_seconds(chosen) <= 0:
            return Counter(chosen)
        scores, errors = [self.scorer.score(total)], self._weighted_errors()
        squares = np.einsum("ij,ij->i", errors, errors)
        for steps_left in range(max(_ADDITIONS, 2 * self.size), 0, -1):
            if (n_calls := self._affordable_calls(chosen)) < 1:
                break
            by_error = np.argsort(2 * errors @ errors[chosen].sum(axis=0) + squares, kind="stable")
            options = [j for j in by_error.tolist() if j in chosen or self._allows({*chosen, j})]
            shortlist = [*options[:_SHORTLIST], *sorted(options)[:_SHORTLIST], *chosen]
            length = 1 if self.of_labels else int(np.clip(n_calls / steps_left, 1, len(shortlist)))
            tried = {
                j: self.scorer.score((total + self.votes[j]) / (len(chosen) + 1))
                for j in sorted(set(shortlist[:length]))
            }
            added = max(tried, key=tried.__getitem__)
            chosen.append(added)
            total += self.votes[added]
            scores.append(tried[added])
        return self.unless_no_better(Counter(chosen[: 1 + int(np.argmax(scores))]))

    def unless_no_better(self, counts: Counter[int]) -> Counter[int]:
        """Return ``counts`` if that average beats the best candidate, and else the best alone."""
        alone = Counter([0])
        if len(counts) < 2:
            return alone
        average = np.average(self.votes[list(counts)], axis=0, weights=list(counts.values()))
        best = self._by_fold(self.votes[0]) if self.best_scores is None else self.best_scores
        scores = self._by_fold(average)
        if not np.isfinite([scores, best]).all() or not self.keeps_limits(self._split(average)):
            return alone
        gains = scores - best
        error = gains.std() / math.sqrt(max(1, len(gains) - 1))
        is_level = math.isclose(scores.mean(), best.mean())
        return counts if gains.mean() > _LEAD * error and not is_level else alone

    def _by_fold(self, votes: Array) -> Array:
        parts = zip(self.fold_scorers, self._split(votes), strict=True)
        return np.array([scorer.score(part) for scorer, part in parts])

    def _split(self, votes: Array) -> list[Array]:
        return np.split(votes, np.cumsum([len(each.truth) for each in self.fold_scorers])[:-1])

    def _weighted_errors(self) -> Array:
        """Return a row for each candidate, whose squares sum to its weighted squared error."""
        truth = self.scorer.truth
        weights = self.scorer.weights * (truth @ self._class_costs() if self.of_labels else 1)
        errors = (self.votes[..., : truth.shape[1]] - truth) * np.sqrt(weights)[:, None]
        return errors.reshape(len(errors), -1)

    def _class_costs(self) -> Array:
        """Measure what the metric charges for one wrong row of each class.

        It scores the best candidate with the whole class right, and with the whole class wrong.
        Accuracy turns out to charge all classes alike, and balanced accuracy rare ones more.
        """
        truth, best = self.scorer.truth, self.votes[0]
        costs = np.zeros(truth.shape[1])
        for k, amount in enumerate(self.scorer.weights @ truth):
            if self._affordable_calls([0]) < _ADDITIONS:
                return np.ones_like(costs)
            shift = 2 * np.outer(truth[:, k], np.arange(len(costs)) == k)  # no vote exceeds 1
            charge = self.scorer.score(best + shift) - self.scorer.score(best - shift)
            costs[k] = charge / amount if amount and 0 < charge < math.inf else 0
        return costs if costs.any() else np.ones_like(costs)

    def _allows(self, members: set[int]) -> bool:
        return len(members) <= self.size and self._affordable_calls(members) >= 0

    def _affordable_calls(self, members: Collection[int]) -> float:
        """Return how often there is time to call the metric.

        The final comparison's calls are kept back, and one more in case those run long.
        """
        n_kept_back = len(self.fold_scorers) * (2 if self.best_scores is None else 1) + 1
        return self.spare_seconds(set(members)) / (self.scorer.seconds_a_call or 1e-9) - n_kept_back
