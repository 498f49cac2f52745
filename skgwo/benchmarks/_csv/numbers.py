"""Numbers as spreadsheets write them, with any decimal mark and thousands separator."""

import math
import re
from collections.abc import Iterable
from decimal import Decimal

_SPACED_THOUSANDS = re.compile(r"(?<=\d)[\s'\u2019](?=\d{3}(?!\d))")
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{other}\d{{2,3}})*\{other}\d{{3}}(\{mark}\d*)?")
    for mark, other in (".,", ",.")
}
_BRACKETED = re.compile(r"\((.+)\)")  # how accounting formats show a negative number


def readings(text: str) -> dict[str, Decimal]:
    """Return the number that a cell holds under each decimal mark that makes sense of it."""
    text = _SPACED_THOUSANDS.sub("", text).replace("\u2212", "-").replace("\u221e", "inf")
    if bracketed := _BRACKETED.fullmatch(text):
        text = f"-{bracketed[1]}"
    found = {}
    for mark, other in (".,", ",."):
        if other not in text or _GROUPED[mark].fullmatch(text):
            plain = text.replace(other, "").replace(mark, ".")
            try:
                float(plain)
                found[mark] = Decimal(plain)
            except (ValueError, ArithmeticError):
                continue
    return found


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """Return the decimal marks that some cell leaves no doubt of."""
    return {mark for found in map(readings, cells) if len(found) == 1 for mark in found}


def read_float(
    text: str, marks: set[str], exact: float | None = None, is_sure: bool = False
) -> float:
    """Read a number, given the table's decimal marks and any ``exact`` value known for it.

    Unless that value ``is_sure``, a number that is spelt as we write it stands as it is.
    """
    found = readings(text)
    if not found:
        raise ValueError("it is not a number")
    if exact is not None and any(_is_rounding(number, exact) for number in found.values()):
        untouched = not is_sure and "." in found and text == repr(float(found["."]))
        return float(text) if untouched and _is_rounding(found["."], exact) else exact
    if len(set(map(str, found.values()))) == 1:
        return float(next(iter(found.values())))
    mark = "," if "," in text else "."
    if marks == {mark} or (mark == "." and not marks):
        return float(found[mark])
    raise ValueError(
        f"its {mark!r} could be a decimal mark or a thousands separator. Write it without "
        "thousands separators, and with the decimal mark of the other numbers"
    )


def read_count(text: str, marks: set[str]) -> int:
    """Read a whole number that is not negative, also if it is written as ``2.0`` or ``2,000``."""
    whole = {
        mark: int(number)
        for mark, number in readings(text).items()
        if math.isfinite(number) and number >= 0 and number == int(number)
    }
    if not whole:
        raise ValueError("it is not a whole number of at least 0")
    # "2.000" is 2 only if nothing else in the table speaks against that decimal mark.
    agreed = [count for mark, count in whole.items() if (marks or {"."}) == {mark}]
    return max(agreed or whole.values())


def _is_rounding(printed: Decimal, exact: float) -> bool:
    if not (printed.is_finite() and math.isfinite(exact)):
        return False
    last_digit = Decimal(1).scaleb(int(printed.as_tuple().exponent))
    return abs(printed - Decimal(repr(exact))) <= last_digit / 2
