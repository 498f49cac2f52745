"""Tables as plain text, Markdown and LaTeX."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import groupby
from typing import NamedTuple

_LATEX_LINES = 42  # a float cannot run over a page
_LATEX_FLOATS = 8  # nor can many of them wait for a place
# A table that is too wide shrinks if graphicx is loaded, and otherwise enters both margins.
_LATEX_FIT = (
    r"\ifdim\wd0>\linewidth\ifdefined\resizebox\sbox0{\resizebox{\linewidth}{!}{\usebox0}}\fi\fi"
    "\n"
    r"\makebox[\linewidth]{\usebox0}"
)
_LATEX_SIGNS = {
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    **{sign: f"${sign}$" for sign in "<>|"},
    **{sign: f"{{{sign}}}" for sign in "[]*`"},  # these could join the command before them
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    '"': r"\texttt{\char34}",
    "\u2212": "$-$",
    "\u2264": r"$\le$",
    "\u2265": r"$\ge$",
    "\u221e": r"$\infty$",
}
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
_MARKDOWN_SIGNS = re.compile(r"[\\`*|<>\[\]$&~]|(?<![^\W_])_|_(?![^\W_])")


class Table(NamedTuple):
    """Rows with the same keys.

    ``bold`` holds (row, key) pairs. ``wrapped`` names a last column of long lists of numbers.
    """

    title: str
    rows: Sequence[Mapping[str, object]]
    bold: frozenset[tuple[int, str]] = frozenset()
    wrapped: str | None = None


def render(tables: Iterable[Table], style: str) -> str:
    """Lay out tables in one of `STYLES`."""
    return "\n\n".join(STYLES[style](table) for table in tables)


def _text(table: Table) -> str:
    lines = [list(table.rows[0])]
    lines += [
        [f"{value:.7g}" if isinstance(value, float) else _one_line(value) for value in row.values()]
        for row in table.rows
    ]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    aligned = ("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)
    return "\n".join([table.title, *aligned])


def _markdown(table: Table) -> str:
    def escape(text: object) -> str:
        return _MARKDOWN_SIGNS.sub(r"\\\g<0>", _one_line(text))

    keys = list(table.rows[0])
    lines = [[*map(escape, keys)], ["---:" if _is_numeric(table, key) else "---" for key in keys]]
    lines += _cells(table, escape, str, "**{}**")
    return "\n".join([f"### {escape(table.title)}", "", *(f"| {' | '.join(x)} |" for x in lines)])


def _latex(table: Table) -> str:
    keys, cells = list(table.rows[0]), _cells(table, _escape_latex, _latex_number, r"\textbf{{{}}}")
    # A problem's name heads its rows, since a column of long names would not fit the page.
    headed = keys[0] == "problem"
    keys = keys[headed:]
    ending = r" \raggedright\tabularnewline" if table.wrapped else r" \\"
    groups = []
    for heading, rows in groupby(cells, key=lambda row: row[0] if headed else row):
        lines = [" & ".join(row[headed:]) + ending for row in rows]
        if headed:
            lines.insert(0, rf"\hline\multicolumn{{{len(keys)}}}{{l}}{{\textit{{{heading}}}}} \\")
        groups.append(lines)
    pages: list[list[str]] = [[]]
    for lines in groups:
        if pages[-1] and _height(pages[-1] + lines, table) > _LATEX_LINES:
            pages.append([])
        pages[-1] += lines
    alignment = "".join(
        r"p{0.6\linewidth}" if key == table.wrapped else "r" if _is_numeric(table, key) else "l"
        for key in keys
    )
    floats = [
        [
            r"\begin{table}[!htbp]",
            rf"\caption{{{_escape_latex(table.title)}{' (continued)' if number else ''}}}",
            r"\centering\smallskip" + (r"\scriptsize" if len(keys) > 7 else r"\footnotesize"),
            r"\setlength{\tabcolsep}{3pt}\renewcommand{\arraystretch}{1.15}",
            r"\sbox0{%",
            rf"\begin{{tabular}}{{{alignment}}}",
            r"\hline",
            " & ".join(map(_escape_latex, keys)) + (r" \\" if headed else r" \\ \hline"),
            *page,
            r"\hline",
            r"\end{tabular}}",
            _LATEX_FIT,
            r"\end{table}" + (r"\clearpage" if (number + 1) % _LATEX_FLOATS == 0 else ""),
        ]
        for number, page in enumerate(pages)
    ]
    return "\n\n".join("\n".join(lines) for lines in floats)


def _height(lines: list[str], table: Table) -> int:
    return sum(1 + len(line) // 50 for line in lines) if table.wrapped else len(lines)


def _cells(
    table: Table, escape: Callable[[object], str], number: Callable[[str], str], bold: str
) -> list[list[str]]:
    def cell(position: int, key: str, value: object) -> str:
        text = number(_short(value)) if isinstance(value, float) else escape(value)
        if key == table.wrapped:
            text = number(str(value))
        return bold.format(text) if (position, key) in table.bold else text

    return [[cell(i, *item) for item in row.items()] for i, row in enumerate(table.rows)]


def _short(value: float) -> str:
    """Keep the seven digits that tell designs apart, but only four beside an exponent."""
    plain = value == 0 or 1e-2 <= abs(value) < 1e7
    return f"{value:.7g}" if plain else re.sub(r"\.?0*e", "e", f"{value:.3e}")


def _latex_number(text: str) -> str:
    return {"nan": "--", "inf": r"$\infty$"}.get(text, text.replace("-", "$-$"))


def _escape_latex(text: object) -> str:
    def escape(sign: str) -> str:
        if sign not in _GREEK:
            return _LATEX_SIGNS.get(sign, sign)
        letter = unicodedata.name(sign).split()[-1].replace("LAMDA", "LAMBDA")
        return f"$\\{letter.capitalize() if sign.isupper() else letter.lower()}$"

    escaped = "".join(map(escape, unicodedata.normalize("NFC", _one_line(text))))
    return re.sub("-(?=-)", "-{}", escaped)  # two hyphens would become a dash


def _one_line(value: object) -> str:
    return " ".join(str(value).splitlines())


def _is_numeric(table: Table, key: str) -> bool:
    return any(type(row[key]) is int or isinstance(row[key], float) for row in table.rows)


STYLES = {"text": _text, "markdown": _markdown, "latex": _latex}
