"""Finds a table's headings and its rows of periods, among titles, units, totals and legends."""

from collections import Counter
from collections.abc import Collection
from itertools import pairwise

from hostcap.models.formats.numbers import looks_numeric
from hostcap.models.formats.profiles.headings import NOT_ACTIVE, UNITS, is_known, is_time, read_heading
from hostcap.models.formats.reading import Reading
from hostcap.models.formats.sheets import Cell, Moment, Row, Sheet, cell_text, key

_SEARCHED_ROWS = 60
_SUMMARIES = {"total", "totals", "grandtotal", "subtotal", "sum", "summe", "gesamt", "mean", "average", "mittelwert"}
_SUMMARIES |= {"max", "min", "maximum", "minimum", "peak", "avg", "median"}


def split_table(sheet: Sheet, reading: Reading, wanted: Collection[str]) -> tuple[Row, list[Row]] | None:
    """The row of headings and the rows of periods, if there are both."""
    rows = _with_units_in_headings(sheet.rows)
    if (start := _heading_index(rows, wanted)) is None:
        return None
    for number, above in rows[:start]:
        if all(map(_has_a_value, above.values())):
            reading.warn("Left out, being above the profiles' headings: {}.", "row", number)
    headings, body = rows[start][1], []
    for number, cells in rows[start + 1 :]:
        first = next(iter(cells.values()))
        if isinstance(first, str) and first[:1].isalpha() and key(first) in _SUMMARIES:
            reading.warn("Left out, being a total and no period: {}.", "row", number)
        elif cells != headings:  # which come again where files were joined
            body.append((number, cells))
    end = len(body)
    is_timed = end > 1 and is_time(headings.get(0, "")) and _has_a_value(body[0][1].get(0, ""))
    while end and _is_footer(body[end - 1][1], is_timed) and not (end > 1 and _continues(*body[end - 2 : end])):
        end -= 1
    for number, _ in body[end:]:
        reading.warn("Left out, being under the table: {}.", "row", number)
    return (rows[start], body[:end]) if end else None


def _has_a_value(cell: Cell) -> bool:
    return looks_numeric(cell) or not isinstance(cell, str) or cell[:1].isdigit()


def _is_footer(cells: dict[int, Cell], is_timed: bool) -> bool:
    return not (_has_a_value(cells.get(0, "")) if is_timed else any(map(_has_a_value, cells.values())))


def _continues(above: Row, row: Row) -> bool:
    """Whether a row is shaped like the period above it. If it is damaged it must be refused, not left out."""
    cells = row[1]
    if row[0] != above[0] + 1 or not any(map(_has_a_value, above[1].values())):
        return False
    if len(above[1]) == 1:
        return cells.keys() == above[1].keys() and not any(" " in cell_text(cell) for cell in cells.values())
    has_time = any(
        isinstance(cell, Moment) or (_has_a_value(cell) and ":" in cell_text(cell)) for cell in cells.values()
    )
    return has_time or (cells.keys() == above[1].keys() and any(map(_has_a_value, cells.values())))


def _with_units_in_headings(rows: list[Row]) -> list[Row]:
    """Joins a row of units to the row of headings above it."""
    for index, ((number, titles), (_, below)) in enumerate(pairwise(rows[:_SEARCHED_ROWS])):
        units = {
            column: unit for column, unit in below.items() if key(unit) in UNITS or NOT_ACTIVE.fullmatch(key(unit))
        }
        is_text = not any(map(_has_a_value, below.values())) and not any(map(looks_numeric, titles.values()))
        only_units = all(column in units or key(unit) == "h" for column, unit in below.items())
        if is_text and below.keys() <= titles.keys() and (only_units or any(map(key, units.values()))):
            if not only_units and not any(map(is_known, titles.values())):
                continue
            joined = {column: _with_unit(titles[column], unit) for column, unit in units.items()}
            return [*rows[:index], (number, titles | joined), *rows[index + 2 :]]
    return rows


def _with_unit(title: Cell, unit: Cell) -> Cell:
    """A unit that converts counts, and of two the heading's own. One that does not is only repeated."""
    heading = read_heading(cell_text(title))
    if heading.unit != UNITS[""] or UNITS.get(key(unit)) == UNITS[""]:
        return title
    ends_in_unit = heading.is_sun and heading.quantity != key(heading.name)
    return f"{heading.quantity if ends_in_unit else heading.name} ({cell_text(unit)})"


def _heading_index(rows: list[Row], wanted: Collection[str]) -> int | None:
    """The row with the most known names that has numbers under it, or else the last text above the first numbers."""
    if len(rows) < 2:
        return None
    width = Counter(len(cells) for _, cells in rows[-50:]).most_common(1)[0][0]
    top = [list(cells.values())[:200] for _, cells in rows[:_SEARCHED_ROWS]]
    numeric = [any(map(looks_numeric, cells)) for cells in top]
    scores = [sum(cell in wanted or is_known(cell) for cell in cells) for cells in top[:-1]]
    wide = [i for i in range(len(top) - 1) if 2 * len(top[i]) >= min(width, 200)]
    headed = [i for i in wide if numeric[i + 1] or (scores[i] > 1 and _has_a_value(top[i + 1][0]))]
    named = [i for i in headed if scores[i] and (scores[i] > 1 or len(top[i]) >= width)]
    plain = [i for i in headed if not numeric[i]]
    full = [i for i in plain if len(top[i + 1]) >= width - 1 and len(top[i]) >= len(top[i + 1]) - 1]
    if named:
        return max(named, key=lambda i: (not numeric[i], scores[i], len(top[i])))
    return next(iter(full or plain), None)
