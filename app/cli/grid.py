"""Text and tables in a given width, broken between words alone."""

from collections.abc import Iterator, Sequence
from itertools import zip_longest
from typing import NamedTuple

from rich.cells import cell_len

_GAP = "  "
_SENTENCE = 60  # a longer cell would make a narrow column very tall
_ROOMY = 30  # a column of this width takes sentences well


class Field(NamedTuple):
    label: str
    unit: str
    cells: list[str]
    is_text: bool


def wrapped(text: str, width: int) -> list[str]:
    """A word that is longer than a line stays whole."""
    lines: list[str] = []
    for word in text.split():
        if lines and cell_len(lines[-1]) + 1 + cell_len(word) <= width:
            lines[-1] += f" {word}"
        else:
            lines.append(word)
    return lines


def table_lines(fields: Sequence[Field], width: int) -> Iterator[str]:
    """In columns, with sentences under their row if need be. Where even the words do not fit, row after row."""
    widths = _widths(fields, width)
    below: list[list[str]] = [[] for _ in fields[0].cells]
    if widths is None or any(
        room < _ROOMY and any(map(_is_sentence, field.cells)) for field, room in zip(fields, widths, strict=True)
    ):
        short = [field._replace(cells=["" if _is_sentence(cell) else cell for cell in field.cells]) for field in fields]
        short = [field for field in short if any(field.cells)]
        if not short or (widths := _widths(short, width)) is None:
            yield from _records(fields, width)
            return
        below = [list(filter(_is_sentence, row)) for row in zip(*(field.cells for field in fields), strict=True)]
        fields = short
    yield from _row([field.label for field in fields], fields, widths)
    yield from _row([field.unit for field in fields], fields, widths)
    yield "-" * (sum(widths) + len(_GAP) * (len(widths) - 1))
    for at, sentences in enumerate(below):
        yield from _row([field.cells[at] for field in fields], fields, widths)
        yield from (_GAP + line for text in sentences for line in wrapped(text, width - len(_GAP)))


def _is_sentence(cell: str) -> bool:
    return cell_len(cell) > _SENTENCE


def _widths(fields: Sequence[Field], width: int) -> list[int] | None:
    """Each column gets its longest word. What is left goes to the cells that lack least, and then to the headings."""
    texts = [[field.label, field.unit, *field.cells] for field in fields]
    widths = [max((cell_len(word) for text in own for word in text.split()), default=0) for own in texts]
    spare = width - sum(widths) - len(_GAP) * (len(fields) - 1)
    if spare < 0:
        return None
    for wishes in ([field.cells for field in fields], texts):
        lacking = [max(0, max(map(cell_len, own)) - has) for own, has in zip(wishes, widths, strict=True)]
        for served, at in enumerate(sorted(range(len(fields)), key=lacking.__getitem__)):
            given = min(lacking[at], spare // (len(fields) - served))
            widths[at], spare = widths[at] + given, spare - given
    return widths


def _row(cells: Sequence[str], fields: Sequence[Field], widths: Sequence[int]) -> Iterator[str]:
    for parts in zip_longest(*map(wrapped, cells, widths), fillvalue=""):
        padded = (
            part + " " * (room - cell_len(part)) if field.is_text else " " * (room - cell_len(part)) + part
            for part, field, room in zip(parts, fields, widths, strict=True)
        )
        yield _GAP.join(padded).rstrip()


def _records(fields: Sequence[Field], width: int) -> Iterator[str]:
    for at in range(len(fields[0].cells)):
        text = "; ".join(f"{f.label}: {f.cells[at]} {f.unit}".rstrip() for f in fields if f.cells[at])
        yield from (_GAP * bool(place) + line for place, line in enumerate(wrapped(text, width - len(_GAP))))
