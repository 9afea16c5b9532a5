"""This module typesets a table of texts in LaTeX, unscaled and with no package."""

import re
import textwrap

import pandas as pd

MISSING = "\N{EN DASH}"
SIGMA = "\N{GREEK SMALL LETTER SIGMA}"
SYMBOLS = str.maketrans(
    {symbol: "\\" + symbol for symbol in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", MISSING: "--"}
    | {"<": "$<$", ">": "$>$", "|": "$|$", "≥": r"$\ge$", "*": "$^*$", "⁰": "$^0$", "²": "$^2$", "³": "$^3$"}
    | {"τ": r"$\tau$", "β": r"$\beta$", SIGMA: r"$\sigma$", "∝": r"$\propto$"}
)
HEADING_WIDTH = 11  # characters; a heading is wrapped to this, or to the longest entry below it
LABEL_WIDTH = 24  # characters; a longer entry of the first column is wrapped


def environment(cells: pd.DataFrame, alignment: str, caption: str, label: str) -> str:
    r"""Return a table environment as wide as the text, in \footnotesize, which is 8 pt in a 10 pt article.

    The column names of ``cells`` are the headings, and ``alignment`` has an l or an r for each. A row of empty cells
    becomes a small gap between groups of rows.
    """
    headings = [
        _wrapped(str(heading), max([HEADING_WIDTH, *map(len, column)]), side, "b")
        for (heading, column), side in zip(cells.items(), alignment, strict=True)
    ]
    body = [
        " & ".join([_wrapped(row[0], LABEL_WIDTH, alignment[0], "t"), *map(_cell, row[1:])]) + r" \\"
        if any(row)
        else r"\noalign{\smallskip}"
        for row in cells.to_numpy().tolist()
    ]
    rule = r"\noalign{\smallskip}\hline\noalign{\smallskip}"
    lines = [
        r"\begin{table}[htbp]",
        rf"\caption{{{_text(caption)}}}",
        *([rf"\label{{{label}}}"] if label else []),
        r"\footnotesize\setlength{\tabcolsep}{2pt}",
        rf"\begin{{tabular*}}{{\linewidth}}{{@{{\extracolsep{{\fill}}}}{alignment}@{{}}}}",
        *(rule, " & ".join(headings) + r" \\", rule, *body, rule),
        r"\end{tabular*}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def _text(text: str) -> str:
    """Escape a text. A number after ^ becomes an exponent, and a letter that names a quantity is set in italics."""
    escaped = re.sub(r"\\textasciicircum\{\}(-?\d+(?:\.\d+)?)", r"$^{\1}$", text.translate(SYMBOLS))
    return re.sub(r"(?<![\w\\'])([IJLMNORTfk])(?![\w'-])", r"$\1$", escaped).replace("$$", "")


def _cell(text: str) -> str:
    if power := re.fullmatch(r"(-?[\d.]+)e([+-]\d+)", text):
        return rf"${power[1]}{{\cdot}}10^{{{int(power[2])}}}$" if float(power[1]) else "0"
    return f"${text}$" if re.fullmatch(r"-[\d.]+", text) else _text(text)


def _wrapped(text: str, width: int, side: str, anchor: str) -> str:
    """Break a text into lines, of which the top or the bottom one (``anchor`` t or b) is level with its row."""
    lines = textwrap.wrap(text, width, break_long_words=False, break_on_hyphens=False)
    if len(lines) < 2:
        return _cell(text)
    return rf"\begin{{tabular}}[{anchor}]{{@{{}}{side}@{{}}}}" + r"\\".join(map(_text, lines)) + r"\end{tabular}"
