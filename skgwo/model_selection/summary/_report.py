"""A summary's content, and its two forms: plain text, and HTML for a notebook."""

import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from html import escape
from typing import Any

_WIDTH, _LABEL_WIDTH = 88, 10
_MOST_BARS = 8
# Text takes the page's colour, and the rest is translucent or a middle tone, so any theme will
# do. Styles are inline, since notebooks strip style sheets from output that they do not trust.
_FAINT = "rgba(128,128,128,.25)"
_BAR = "#4a90d9"
_CELL = "padding:2px 14px 2px 0;border:0;text-align:left;vertical-align:top;max-width:none"


@dataclass(frozen=True)
class Report:
    """Labelled lines. A notebook adds the table, whose first row is its header, and the bars."""

    title: str
    lines: Sequence[tuple[str, str]]
    table_title: str = ""
    table: Sequence[Sequence[str]] = ()
    bars_title: str = ""
    bars: Mapping[str, float] = field(default_factory=dict)

    def as_text(self) -> str:
        wrapper = textwrap.TextWrapper(
            _WIDTH,
            subsequent_indent=" " * _LABEL_WIDTH,
            break_long_words=False,
            break_on_hyphens=False,
        )
        lines = (wrapper.fill(f"{label}:".ljust(_LABEL_WIDTH) + text) for label, text in self.lines)
        return "\n".join([self.title, *lines])

    def as_html(self) -> str:
        lines = [_row([_bold(label), escape(text)]) for label, text in self.lines]
        parts = ""
        if self.table:
            header = _row([_bold(name) for name in self.table[0]], f"1px solid {_FAINT}")
            rows = [_row([_unbroken(cell) for cell in row]) for row in self.table[1:]]
            parts += _section(self.table_title, [header, *rows])
        if bars := list(self.bars.items())[:_MOST_BARS]:
            rows = [_row([escape(name), _bar(share), f"{share:.0%}"]) for name, share in bars]
            parts += _section(self.bars_title, rows)
        return (
            # The classes keep MathJax from reading dollar signs in a name as a formula.
            '<div class="tex2jax_ignore mathjax_ignore" '
            'style="font:13px/1.45 sans-serif;max-width:68em;margin-bottom:12px">'
            f"{_section(self.title, lines)}"
            f'<div style="display:flex;flex-wrap:wrap;column-gap:32px">{parts}</div></div>'
        )


def _bold(text: str) -> str:
    return f"<b>{escape(text)}</b>"


def _unbroken(text: str) -> str:
    return escape(text).replace(" ± ", "&nbsp;±&nbsp;")


def _bar(share: float) -> str:
    return (
        f'<div style="width:120px;margin-top:4px;background:{_FAINT}">'
        f'<div style="width:{share:.1%};height:11px;background:{_BAR}"></div></div>'
    )


def _row(cells: list[str], rule: str = "0") -> str:
    shown = "".join(f'<td style="{_CELL};border-bottom:{rule}">{cell}</td>' for cell in cells)
    return f'<tr style="background:none">{shown}</tr>'


def _section(title: str, rows: list[str]) -> str:
    return (
        '<div style="max-width:100%;overflow-x:auto;margin-top:10px">'
        f'<div style="font-size:14px;margin-bottom:3px">{_bold(title)}</div>'
        '<table style="font:inherit;color:inherit;border:0;border-collapse:collapse;margin:0;'
        f'width:auto;table-layout:auto">{"".join(rows)}</table></div>'
    )


class ShowsReport:
    """Puts a fitted estimator's report above scikit-learn's diagram, by IPython's protocol."""

    def _report(self) -> Report | None:
        """Return the report, or None before ``fit``."""
        raise NotImplementedError

    @property
    def _repr_html_(self) -> Callable[[], str]:
        diagram = super()._repr_html_  # type: ignore[misc]  # absent with display="text"
        return lambda: self._with_report(diagram())

    def _repr_mimebundle_(self, **options: Any) -> dict[str, str]:
        bundle = super()._repr_mimebundle_(**options)  # type: ignore[misc]
        if "text/html" in bundle:
            bundle["text/html"] = self._with_report(bundle["text/html"])
        return bundle

    def _with_report(self, diagram: str) -> str:
        report = self._report()
        return report.as_html() + diagram if report else diagram
