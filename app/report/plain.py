"""Warnings and reasons as people read them: with elements and cases by name, where programs get ids."""

import re
from collections.abc import Callable

from hostcap.app.report.periods import Periods
from hostcap.app.report.wording import listing
from hostcap.models.wording import without_fields

# Not in "at 3 buses", nor in an id that a bus's name gave to a station or a request.
_NOUN = re.compile(r"(?<!\d )(?<![sS]tation )(?<![rR]equest )\b(bus|[cC]ase|line|switch|transformer)(e?s)? ")
_NEXT = re.compile(r", | and (?!\d+ more)")
_REST = re.compile(r" and \d+ more")
_END = re.compile(r"(?=[.,:;)]*(?: |$))")
_LONGEST_ID = 80

FieldWords = Callable[[str], str | None]  # what stands for a field in an aside, if anything


class Plain:
    def __init__(self, periods: Periods, field: FieldWords = lambda _: None) -> None:
        self._periods, self._field = periods, field

    def __call__(self, text: str) -> str:
        return self._with_names(self.without_fields(text))  # in this order, as a name may hold backticks

    def without_fields(self, text: str) -> str:
        return without_fields(text, self._field)

    def _with_names(self, text: str) -> str:
        done, at = "", 0
        while match := _NOUN.search(text, at):
            noun = match[1].lower()
            ids, end = self._ids(noun, text, match.end(), several=bool(match[2]))
            rest = [more[0].removeprefix(" and ")] if ids and (more := _REST.match(text, end)) else []
            end += sum(len(f" and {each}") for each in rest)
            if noun == "case" and ids:
                phrase = match[0] + listing([*map(self._periods.brief, ids), *rest])
            elif (names := [self._periods.places.of(noun, key) for key in ids]) != [f"{noun} {key}" for key in ids]:
                phrase = listing([*names, *rest])
            else:
                phrase = text[match.start() : end]
            done, at = done + text[at : match.start()] + phrase, end
        return done + text[at:]

    def _ids(self, noun: str, text: str, start: int, several: bool) -> tuple[list[str], int]:
        """Those listed from `start`, and where they end. An id may hold spaces, so the longest that exists is taken."""
        ids: list[str] = []
        end = start
        while True:
            ahead = text[start : start + _LONGEST_ID + 2]
            found = [key for stop in _END.finditer(ahead) if self._exists(noun, key := ahead[: stop.start()])]
            if not found:
                return ids, end
            ids.append(found[-1])
            end = start + len(found[-1])
            if not several or not (separator := _NEXT.match(text, end)):
                return ids, end
            start, several = separator.end(), separator[0] == ", "

    def _exists(self, noun: str, key: str) -> bool:
        return key in self._periods.case_names if noun == "case" else self._periods.places.has(noun, key)
