"""A table for LaTeX."""

import re

from fog_bench.reports.exports import FORMAT
from fog_bench.reports.table import Rows, Table

_LATEX_ESCAPES = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
        # After a row's \\ these would be read as its arguments.
        "[": "{[}",
        "*": "{*}",
    }
)


def _latex(text: str) -> str:
    return re.sub("-(?=-)", "-{}", text.translate(_LATEX_ESCAPES))  # Two hyphens would join into a dash.


def _heading(text: str) -> str:
    """A heading is as wide as its longest word, so that a table of many measurements fits the page."""
    if " " not in text:
        return _latex(text)
    return rf"\parbox[b]{{{0.62 * max(map(len, text.split())):.1f}em}}{{\raggedleft {_latex(text)}\strut}}"


def _tabular(rows: Rows) -> list[str]:
    headings, *body = rows
    return [
        r"\par\smallskip\makebox[\linewidth]{%",  # A table wider than the text stays centred.
        rf"\begin{{tabular}}{{l{'r' * (len(headings) - 1)}}}",
        r"\toprule",
        " & ".join(map(_heading, headings)) + r" \\",
        r"\midrule",
        *(" & ".join(map(_latex, row)) + r" \\" for row in body),
        r"\bottomrule",
        r"\end{tabular}}",
    ]


def as_latex(table: Table) -> str:
    caption = " ".join([f"{table.title}.", table.key, *table.caveats])
    lines = [
        rf"% fog-offload table, format {FORMAT}. Needs \usepackage{{booktabs}}.",
        r"\begin{table}",
        r"\centering\footnotesize\setlength{\tabcolsep}{3pt}",
        rf"\caption{{{_latex(caption)}}}",
        *(line for rows in table.parts for line in _tabular(rows)),
    ]
    return "\n".join([*lines, "\\end{table}\n"])
