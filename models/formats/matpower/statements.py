"""Follows the statements of a case file in order. It knows assignments and MATPOWER's column names, and no more."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from hostcap.models.formats.matpower.expressions import Evaluator, Matrix, scalar
from hostcap.models.wording import shown


def _numbered(names: str, *numbers: int) -> dict[str, int]:
    return dict(zip(names.split(), numbers, strict=True))


# What MATPOWER's functions of these names return, in their order.
COLUMNS = {
    "idx_bus": _numbered(
        "PQ PV REF NONE BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P LAM_Q MU_VMAX MU_VMIN",
        *range(1, 5),
        *range(1, 18),
    ),
    "idx_brch": _numbered(
        "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS PF QF PT QT MU_SF MU_ST "
        "ANGMIN ANGMAX MU_ANGMIN MU_ANGMAX",
        *(*range(1, 12), *range(14, 20), 12, 13, 20, 21),
    ),
    "idx_gen": _numbered(
        "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN MU_PMAX MU_PMIN MU_QMAX MU_QMIN "
        "PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF",
        *(*range(1, 11), *range(22, 26), *range(11, 22)),
    ),
}


@dataclass
class Case:
    """The fields of the case's struct, once every statement has been followed."""

    name: str | None = None
    tables: dict[str, Matrix] = field(default_factory=dict)
    texts: dict[str, list[str]] = field(default_factory=dict)
    lines: dict[str, list[int]] = field(default_factory=dict)  # where each row of a table stands in the file

    def rows(self, table: str) -> Iterator[tuple[str, list[float]]]:
        """Each with its place: its line, or in a MAT-file its number."""
        for index, values in enumerate(self.tables[table].tolist()):
            place = f"Line {self.lines[table][index]}" if table in self.lines else f"Row {index + 1}"
            yield f"{place} (mpc.{table})", values


def read_case(source: str) -> Case:
    script = _Script(source.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ") + "\n")
    try:
        with np.errstate(all="ignore"):  # what is not finite is refused where it is used
            return script.run()
    except RecursionError:
        raise script.refusal("The expression is nested too deeply.") from None


class _Script(Evaluator):
    def __init__(self, source: str) -> None:
        super().__init__(source)
        self._source = source
        self._case = Case()
        self._prefix = "mpc."

    def run(self) -> Case:
        while self.token.kind != "end" and self.token.text != "return":
            if self.token.text in ("\n", ";", ",", "end", "endfunction"):
                self.advance()
                continue
            self._statement()
            if self.token.text not in ("\n", ";", ",", ""):
                raise self.unexpected("the end of the statement")
        fields = {name: value for name, value in self.values.items() if name.startswith(self._prefix)}
        self._case.tables = {name.removeprefix(self._prefix): value for name, value in fields.items()}
        return self._case

    def _statement(self) -> None:
        first = self.token
        if first.text == "function" and self._case.name is None:
            self._heading()
        elif self.accept("define_constants"):
            self.values |= {name: scalar(number) for names in COLUMNS.values() for name, number in names.items()}
        elif self.accept("["):
            self._column_names()
        elif first.kind == "name" and self.following.text == "=":
            self._assignment()
        elif first.text in self.values and self.following.text == "(":
            self._partial_assignment()
        else:
            statement = self._source.split("\n", first.line)[first.line - 1].strip()
            cause = f"The statement {shown(statement)} is not supported: only assignments and arithmetic are followed."
            raise self.refusal(cause, "unknown_statement")

    def _heading(self) -> None:
        self.advance()
        words = []
        while self.token.text not in ("\n", ";", ""):
            words.append(self.advance().text)
        match [word for word in words if word not in ("[", "]", "(", ")")]:
            case [struct, "=", name]:
                self._prefix, self._case.name = f"{struct}.", name
            case _:
                cause = "Expected 'function mpc = name', as in version 2 of MATPOWER's case format."
                raise self.refusal(cause, "unsupported_version")

    def _column_names(self) -> None:
        names = []
        while not self.accept("]"):
            if self.token.kind != "name" and self.token.text != "~":
                raise self.unexpected("the name of a column")
            names.append(self.advance().text)
            self.accept(",")
        self.expect("=")
        if self.token.text not in COLUMNS:
            raise self.refusal(f"{shown(self.token.text)} is not idx_bus, idx_brch or idx_gen.", "unknown_statement")
        self.values |= zip(names, map(scalar, COLUMNS[self.advance().text].values()), strict=False)
        if self.accept("("):
            self.expect(")")

    def _assignment(self) -> None:
        target = self.advance()
        self.advance()
        name = target.text.removeprefix(self._prefix)
        if f"{target.text}." == self._prefix:
            raise self.refusal("The case as a whole cannot be replaced. Give its tables.", "unknown_statement")
        if self.token.kind == "text" or self.token.text == "{":
            self.values.pop(target.text, None)
            self._case.texts[name] = self._texts()
            return
        is_table = self.token.text == "["
        value = self.values[target.text] = self.expression()
        if name != target.text and (is_table or len(self._case.lines.get(name, ())) != len(value)):
            self.spend(len(value))
            as_listed = is_table and len(self.row_lines) == len(value)
            self._case.lines[name] = self.row_lines if as_listed else [target.line] * len(value)

    def _texts(self) -> list[str]:
        """One text, or those of a cell array."""
        found = [] if self.accept("{") else [self.advance()]
        listed = not found
        while listed and not self.accept("}"):
            if self.token.kind == "end":
                raise self.unexpected("'}'")
            found.append(self.advance())
        return [token.text[1:-1].replace("''", "'") for token in found if token.kind == "text"]

    def _partial_assignment(self) -> None:
        target = self.advance()
        table = self.known(target).copy()
        self.spend(table.size)
        rows, columns = self.subscripts(table)
        self.expect("=")
        value = self.expression()
        shape = (rows.size, columns.size)
        if value.size != 1 and value.shape != shape and not (1 in shape and value.shape == shape[::-1]):
            raise self.refusal(f"A table of size {value.shape} cannot fill a place of size {shape}.")
        table[np.ix_(rows, columns)] = value if value.size == 1 else value.reshape(shape)
        self.values[target.text] = table
