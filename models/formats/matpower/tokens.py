"""The tokens of the small part of MATLAB that case files use."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from hostcap.models.refusals import TooLarge

MAX_TOKENS = 300_000  # a table row of plain numbers counts as one

_NUMBER = r"(?:\d++(?:\.(?![*/^]|\.\.)\d*+)?|\.\d++)(?:[eEdD][-+]?\d++)?"
_ROW = re.compile(rf"[ \t]*+((?:[-+]?{_NUMBER}(?:[ \t]++|,[ \t]*+|(?=[;\n%])))++)(?:;[ \t]*+)?(?:%.*+)?\n")
_TOKEN = re.compile(
    rf"""(?P<space>[^\S\n]++|\.\.\..*+\n?|[%\#].*+)
    |(?P<newline>\n)
    |(?P<number>{_NUMBER})
    |(?P<name>[A-Za-z]\w*+(?:\.[A-Za-z]\w*+)*+)
    |(?P<text>(?<![\w\])'.])'(?:[^'\n]|'')*+'|"[^"\n]*+")
    |(?P<symbol>\.[*/^]|.)""",
    re.VERBOSE | re.ASCII,
)
_BLOCK_COMMENT = re.compile(r"[ \t]*+%([{}])[ \t]*+\n")


class Token(NamedTuple):
    kind: str  # row, newline, number, name, text, symbol or end
    text: str
    line: int
    spaced: bool  # whether white space comes before it, which separates values inside brackets


def tokens(source: str) -> Iterator[Token]:
    """The tokens of a text whose lines all end in a line feed, and then `end` for ever."""
    position, line, spaced, line_start, commented = 0, 1, False, True, 0
    for _ in range(MAX_TOKENS):
        if position == len(source):
            break
        mark = _BLOCK_COMMENT.match(source, position) if line_start else None
        if mark or commented:
            commented = max(0, commented + (0 if not mark else 1 if mark[1] == "{" else -1))
            position, line = source.index("\n", position) + 1, line + 1
        elif line_start and (row := _ROW.match(source, position)):
            yield Token("row", row[1], line, True)
            position, line = row.end(), line + 1
        elif match := _TOKEN.match(source, position):
            kind = match.lastgroup or ""
            if kind != "space":
                yield Token(kind, match[0], line, spaced)
            position, line = match.end(), line + match[0].endswith("\n")
            spaced, line_start = kind == "space", kind == "newline"
    else:
        raise TooLarge.because(f"Line {line}: the file is over the limit of {MAX_TOKENS:,} table rows and symbols.")
    while True:
        yield Token("end", "", line - 1, True)
