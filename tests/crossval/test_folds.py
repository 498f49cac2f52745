"""The folds that a search draws, and the samples from inside them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.linear_model import LogisticRegression, Ridge

from skgwo.crossval._folds import Sampler, shuffled_splitter


@given(st.integers(2, 60), st.integers(0, 100))
def test_groups_stay_whole_and_a_rare_class_is_spread_over_the_folds(n_groups, seed):
    groups = np.random.default_rng(seed).permutation(np.arange(300) % n_groups)
    y = (groups < 5).astype(int) * (n_groups > 10)
    folds = shuffled_splitter(LogisticRegression(), y, groups.astype(str), seed)
    assert len(folds) == min(5, n_groups)
    assert sorted(np.concatenate([test for _, test in folds])) == list(range(300))
    for train, test in folds:
        assert not set(groups[train]) & set(groups[test])
        assert y[test].any() == y.any()


def test_one_group_is_refused():
    with pytest.raises(ValueError, match="only one group"):
        shuffled_splitter(Ridge(), np.arange(9.0), np.zeros(9), 0)


@given(st.lists(st.integers(1, 400), min_size=3, max_size=5), st.integers(10, 300))
def test_samples_nest_keep_their_order_and_hold_every_class(counts, size):
    y = np.random.default_rng(0).permutation(np.repeat(np.arange(len(counts)), counts))
    train, test = np.flatnonzero(np.arange(len(y)) % 3), np.arange(0, len(y), 3)
    sampler = Sampler([(train, test)], LogisticRegression(), y)
    for whole, small, large in zip(
        (train, test), sampler.sample(0, size), sampler.sample(0, 2 * size), strict=True
    ):
        assert set(small) <= set(large) <= set(whole)
        assert (np.diff(small) > 0).all()
        assert len(small) >= min(size, len(whole))
        available, kept = (np.bincount(y[rows], minlength=5) for rows in (whole, small))
        assert (kept >= np.minimum(available, 5)).all()
