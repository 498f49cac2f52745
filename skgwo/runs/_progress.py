"""The progress bar."""

from typing import Any


def progress_bar(total: int, unit: str, shown: bool) -> Any:
    """Return a tqdm bar for a terminal or a notebook; a hidden one costs and prints nothing."""
    if shown:
        from tqdm.auto import tqdm  # imported late: in a notebook without widgets it warns

        return tqdm(total=total, unit=unit, smoothing=0.1)
    return _HiddenBar()


class _HiddenBar:
    def __enter__(self) -> "_HiddenBar":
        return self

    def _ignore(self, *args: Any, **kwargs: Any) -> None:
        """Do nothing; even a disabled tqdm starts a thread and takes a process lock."""

    __exit__ = update = set_postfix_str = _ignore
