"""The step for wide ranges: a second pack, which moves on a logarithmic scale."""

import copy
from dataclasses import dataclass, replace

import numpy as np

from skgwo._shared import Array
from skgwo.core import Box, Pack, Step, Wolves
from skgwo.operators.adaptive._timetable import LOG_TRIAL_ENDS, SideSearch

# The numbers in this module are rough guesses. benchmarks/ablate_minimizer.py measures what the
# step earns as a whole.
# A range is wide if one end is this much nearer to 0 than the other, or it spans 0 and is vast.
_LOPSIDED, _VAST = 1e-2, 1e3
# Where the scale turns linear, if the range holds 0: a share of the range, and at most a number.
_KNEE_SHARE, _LARGEST_KNEE = 1e-5, 1e-4
_SMALLEST_SHARE = 1e-20
# Evaluations for each one of the main pack's.
_USEFUL, _ON_TRIAL, _IDLE = 1.5, 0.5, 0.05


class LogScale:
    """Maps the wide ranges of a box by ``asinh(x / knee)``, and leaves the others alone.

    Without ``integers``, integer coordinates stay as they are, even where their range is wide.
    """

    def __init__(self, box: Box, integers: bool = True) -> None:
        self._plain = box
        near, far = np.sort(np.abs([box.lower, box.upper]), axis=0)
        holds_zero = (box.lower <= 0) & (box.upper >= 0)
        self.wide = (near < _LOPSIDED * far) | (holds_zero & (far >= _VAST))
        knee = np.where(holds_zero, np.minimum(_KNEE_SHARE * far, _LARGEST_KNEE), near)
        knee = np.where(box.integrality, 1.0, np.maximum(knee, _SMALLEST_SHARE * far))
        self.wide &= (knee > 0) & (integers | ~box.integrality)
        self._knee = knee[self.wide]
        self.box = Box(self.to_log(box.lower), self.to_log(box.upper), box.integrality & ~self.wide)

    def to_log(self, x: Array) -> Array:
        mapped = x.copy()
        mapped[..., self.wide] = np.arcsinh(x[..., self.wide] / self._knee)
        return mapped

    def from_log(self, mapped: Array) -> Array:
        x = mapped.copy()
        x[..., self.wide] = np.sinh(mapped[..., self.wide]) * self._knee
        return self._plain.clip(x)

    def magnifies(self, x: Array) -> bool:
        """Tell whether a point lies in the part of a wide range that a linear search neglects."""
        return bool((self.wide & (np.abs(x) < _LOPSIDED * self._plain.width)).any())


class _LogPack(SideSearch):
    """Wolves in logarithmic coordinates, with a memory of their own."""

    def __init__(self, pack: Pack, scale: LogScale) -> None:
        super().__init__(pack)
        self.scale = scale
        self.size = min(pack.size, max(8, 2 * round(pack.size / 4)))
        self.wolves = pack.wolves[:0]
        self.memory: dict[object, object] = {}

    def view(self, pack: Pack) -> Pack:
        """Return the run as the step that moves these wolves must see it."""
        view = copy.copy(pack)
        view.box, view.size = self.scale.box, self.size
        view.wolves, view.memory = self.wolves, self.memory
        view.stops_when_settled = False  # only the main pack can end the run
        return view

    def rate(self, pack: Pack) -> float:
        leader = self.elite if self.is_ahead(pack) else pack.leaders
        if self.scale.magnifies(leader.x[0]):
            return _USEFUL if leader is self.elite else _ON_TRIAL
        return _ON_TRIAL if pack.progress < LOG_TRIAL_ENDS else _IDLE

    def has_won(self, pack: Pack) -> bool:
        """Tell whether the main pack is settling on something far worse."""
        f = np.sort(pack.wolves.f)
        far_worse = f[len(f) // 2] - f[0] < 0.01 * (f[0] - self.elite.f[0])
        return bool(far_worse) and not (pack.wolves + self.elite[:1]).violation.any()


def searched_log_scale(pack: Pack) -> LogScale | None:
    """Return the scale of the run's logarithmic pack, if it has one."""
    return next((side.scale for side in pack.memory.values() if isinstance(side, _LogPack)), None)


@dataclass(frozen=True)
class SearchMagnitudes(Step):
    """Let ``step`` move a second pack, for which the box's wide ranges are logarithmic.

    It gets few evaluations unless the best point so far is near 0 in such a range.
    """

    step: Step

    def check(self, size: int, dim: int) -> None:
        self.step.check(size, dim)

    def propose(self, pack: Pack) -> Array | None:
        if self not in pack.memory:
            scale = LogScale(pack.box)
            pack.memory[self] = _LogPack(pack, scale) if scale.wide.any() else None
        side: _LogPack | None = pack.memory[self]
        if side is None:
            return None
        if not len(side.wolves):
            return side.scale.from_log(side.scale.box.sample(side.size, pack.rng))
        side.hand_over_when_due(pack)
        if side.credit <= 0:
            if side.has_won(pack):
                side.hand_over(pack)
            side.earn(pack, side.rate(pack))
        proposal = self.step.propose(side.view(pack)) if side.credit > 0 else None
        return None if proposal is None else side.scale.from_log(proposal)

    def absorb(self, pack: Pack, found: Wolves) -> bool:
        side: _LogPack = pack.memory[self]
        side.record(pack, found)
        mapped = replace(found, x=side.scale.to_log(found.x))
        if len(side.wolves):
            view = side.view(pack)
            self.step.absorb(view, mapped)
            mapped = view.wolves
        side.wolves = mapped
        return side.credit > 0
