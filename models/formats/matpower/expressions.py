"""Arithmetic on numbers and tables, by MATLAB's rules. It can reach nothing but the file's own values."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from hostcap.models.formats.matpower.tokens import Token, tokens
from hostcap.models.refusals import Refusal, TooLarge
from hostcap.models.wording import shown

Matrix = NDArray[np.float64]  # always with two dimensions
Indices = NDArray[np.intp]

_MAX_WORK = 20_000_000  # numbers computed in one file
_FUNCTIONS: dict[str, Callable[[Matrix], Matrix]] = {
    **{name: getattr(np, name) for name in ("sqrt", "abs", "exp", "log", "sin", "cos", "tan")},
    **{f"a{name}": getattr(np, f"arc{name}") for name in ("sin", "cos", "tan")},
}
_OPERATORS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}


def scalar(value: float) -> Matrix:
    return np.full((1, 1), value, dtype=np.float64)


class Evaluator:
    def __init__(self, source: str) -> None:
        self.values = {"pi": scalar(np.pi)} | {name: scalar(float(name)) for name in ("Inf", "inf", "NaN", "nan")}
        self.row_lines: list[int] = []  # where each row of the last table stands in the file
        self._tokens = tokens(source)
        self.token, self.following = next(self._tokens), next(self._tokens)
        self._work = 0

    def refusal(self, cause: str, code: str = "invalid_statement", line: int | None = None) -> Refusal:
        return Refusal.because(f"Line {line or self.token.line}: {cause}", code)

    def advance(self) -> Token:
        token, self.token, self.following = self.token, self.following, next(self._tokens)
        return token

    def accept(self, symbol: str) -> bool:
        return self.token.text == symbol and bool(self.advance())

    def expect(self, symbol: str) -> None:
        if not self.accept(symbol):
            raise self.unexpected(f"'{symbol}'")

    def unexpected(self, wanted: str) -> Refusal:
        ends = {"end": "the end of the file", "newline": "the end of the line"}
        return self.refusal(f"Expected {wanted}, not {ends.get(self.token.kind) or shown(self.token.text.strip())}.")

    def spend(self, numbers: int) -> None:
        self._work += numbers
        if self._work > _MAX_WORK:
            raise TooLarge.because(f"Line {self.token.line}: the file is over the limit of {_MAX_WORK:,} numbers.")

    def expression(self, in_table: bool = False) -> Matrix:
        value = self._product(in_table)
        # In a table, "1 -2" is two values, while "1 - 2" and "1-2" are one.
        while self.token.text in ("+", "-") and not (in_table and self.token.spaced and not self.following.spaced):
            value = self._apply(self.advance().text, value, self._product(in_table))
        return value

    def _product(self, in_table: bool) -> Matrix:
        value = self._signed(in_table)
        while self.token.text in ("*", "/", ".*", "./"):
            value = self._apply(self.advance().text, value, self._signed(in_table))
        return value

    def _signed(self, in_table: bool, exponent: bool = False) -> Matrix:
        if self.token.text in ("+", "-"):
            return self._apply(self.advance().text, scalar(0), self._signed(in_table, exponent))
        value = self._operand(in_table)
        while not exponent and self.token.text in ("^", ".^"):
            value = self._apply(self.advance().text, value, self._signed(in_table, exponent=True))
        return value

    def _apply(self, operator: str, left: Matrix, right: Matrix) -> Matrix:
        single = (left.size == 1, right.size == 1)
        by_element = {"*": any(single), "/": single[1], "^": all(single)}.get(operator, True)
        if not by_element or not (any(single) or left.shape == right.shape):
            raise self.refusal(f"'{operator}' cannot be applied to tables of sizes {left.shape} and {right.shape}.")
        self.spend(max(left.size, right.size))
        result: Matrix = _OPERATORS[operator[-1]](left, right)
        return result

    def _operand(self, in_table: bool) -> Matrix:
        if self.token.kind == "number":
            return scalar(_numbers(self.advance().text)[0])
        if self.accept("["):
            return self._table()
        if self.accept("("):
            value = self.expression()
            self.expect(")")
            return value
        if self.token.kind != "name":
            raise self.unexpected("a number")
        name = self.token.text
        if name in _FUNCTIONS and name not in self.values and self.following.text == "(":
            self.advance()
            value = self._operand(in_table)
            self.spend(value.size)
            return _FUNCTIONS[name](value)
        value = self.known(self.advance())
        if self.token.text == "(" and not (in_table and self.token.spaced):
            return value[np.ix_(*self.subscripts(value))]
        return value

    def known(self, name: Token) -> Matrix:
        if name.text not in self.values:
            cause = f"{shown(name.text)} is not a number, a value set earlier or a function that is supported."
            raise self.refusal(cause, "unknown_statement", name.line)
        return self.values[name.text]

    def subscripts(self, table: Matrix) -> tuple[Indices, Indices]:
        """Reads "(rows, columns)"."""
        self.expect("(")
        rows = self._subscript(table.shape[0])
        self.expect(",")
        columns = self._subscript(table.shape[1])
        self.expect(")")
        self.spend(rows.size * columns.size + rows.size + columns.size)
        return rows, columns

    def _subscript(self, size: int) -> Indices:
        if self.accept(":"):
            return np.arange(size)
        self.values["end"] = scalar(size)
        ends = [self.expression().ravel()]
        if self.accept(":"):
            ends.append(self.expression().ravel())
        self.values.pop("end", None)
        chosen = np.concatenate(ends)
        if not np.all((chosen >= 1) & (chosen <= size) & (chosen % 1 == 0)) or (len(ends) == 2 and chosen.size != 2):
            raise self.refusal(f"An index must be a whole number from 1 to {size}.")
        indices = chosen.astype(np.intp) - 1
        return indices if len(ends) == 1 else np.arange(indices[0], indices[1] + 1)

    def _table(self) -> Matrix:
        opening = self.token.line
        rows: list[tuple[int, list[float]]] = []
        in_row = False
        while not self.accept("]"):
            token = self.token
            if token.kind == "end" or self.following.text == "=":
                raise self.refusal("The table that starts here is not closed by ']'.", line=opening)
            if token.kind == "row":
                rows.append((token.line, _numbers(token.text)))
                self.spend(10 * len(rows[-1][1]))  # reading a number costs more than computing one
            if token.kind in ("row", "newline") or token.text in (";", ","):
                in_row = self.advance().text == "," and in_row
                continue
            if not in_row:
                rows.append((token.line, []))
                in_row = True
            value = self.expression(in_table=True)
            if value.size != 1 or not (self.token.spaced or self.token.text in (",", ";", "]", "\n")):
                raise self.unexpected("single numbers with spaces between them")
            rows[-1][1].append(value.item())
        widths = [len(values) for _, values in rows]
        usual = int(np.bincount(widths).argmax()) if rows else 0
        for line, values in rows:
            if len(values) != usual:
                raise self.refusal(f"The row has {len(values)} values, where others have {usual}.", line=line)
        self.row_lines = [line for line, _ in rows]
        return np.array([values for _, values in rows], dtype=np.float64).reshape(len(rows), usual)


def _numbers(text: str) -> list[float]:
    return [float(word) for word in text.lower().replace("d", "e").replace(",", " ").split()]
