"""Reads the numbers in a MATPOWER case file, without running it.

Distribution cases give ohms and kW, and convert them in a few lines at the end. A reader that
takes the matrices alone is wrong by orders of magnitude, so this one also does arithmetic on
whole columns. Any other statement is an error: it might have changed the case.
"""

import ast
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from hushgrid.importers.feeder.network import UnusableNetwork
from hushgrid_core.arrays import Floats
from hushgrid_core.units import MIB

COLUMNS = {
    "bus": "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN",
    "gen": "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN",
    "branch": "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS",
}

MAX_CHARACTERS = 16 * MIB
MAX_STATEMENTS = 5_000

_MAX_EXPRESSION = 400
_MAX_CELLS_READ = 50_000_000  # by all arithmetic together, which bounds its time and memory
_UNREADABLE = (
    SyntaxError,
    ValueError,
    LookupError,
    TypeError,
    AttributeError,
    OverflowError,
    RecursionError,
    MemoryError,
)
_TOO_MUCH = "holds more code than a case needs; write it again with MATPOWER's savecase"
_OPERATORS: dict[type, np.ufunc] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_FUNCTIONS: dict[str, np.ufunc] = {
    "sqrt": np.sqrt,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
}
_TOKEN = re.compile(
    r"(?P<text>'[^'\n]*'|\"[^\"\n]*\")|(?P<skip>[%#][^\n]*|\.\.\.[^\n]*\n)"
    r"|(?P<open>[\[{(])|(?P<close>[\]})])|(?P<end>[;\n])|[^'\"%#.\[\]{}();\n]+|."
)
_HARMLESS = re.compile(
    r"function\s.*|end(function)?|return|define_constants|\[[\w\s,~]*\]\s*=\s*idx_\w+", re.S
)
_ASSIGNMENT = re.compile(
    r"(?P<name>[A-Za-z][\w.]*+)\s*+(?P<part>\([^=]*\))?\s*+=(?P<value>.*)", re.S
)


class _Variables(dict[str, Any]):
    cells_read = 0

    def copy_of(self, name: str) -> Any:
        self.cells_read += np.size(self[name])
        if self.cells_read > _MAX_CELLS_READ:
            raise UnusableNetwork("", _TOO_MUCH)
        return np.array(self[name])


def read_case(text: str) -> dict[str, Floats]:
    """`baseMVA` and the tables of `COLUMNS`, as far as the file has them."""
    if len(text) > MAX_CHARACTERS:
        limit = f"{MAX_CHARACTERS // MIB} MiB"
        raise UnusableNetwork("", f"is larger than {limit}; import one feeder at a time")
    values = _Variables(pi=np.pi, Inf=np.inf)
    for names in COLUMNS.values():
        values.update({name: index + 1.0 for index, name in enumerate(names.split())})
    fields = (*COLUMNS, "baseMVA")
    struct = "mpc"
    for count, (line, statement) in enumerate(_statements(text)):
        if count >= MAX_STATEMENTS:
            raise UnusableNetwork(f"line {line}", _TOO_MUCH)
        if header := re.match(r"function\s+(\w+)\s*=", statement):
            struct = header[1]
        if _HARMLESS.fullmatch(statement):
            continue
        try:
            with np.errstate(all="ignore"):
                _assign(re.sub(rf"\b{struct}\.", "mpc.", statement), values, fields)
        except _UNREADABLE:
            shown = " ".join(statement[:200].split())[:60]
            raise UnusableNetwork(
                f"line {line}",
                f"cannot read {shown!r}: only numbers and arithmetic on columns are understood, "
                "and no code is run; correct it, or write the case again with MATPOWER's savecase",
            ) from None
    return {name: np.asarray(values[f"mpc.{name}"]) for name in fields if f"mpc.{name}" in values}


def _statements(text: str) -> Iterator[tuple[int, str]]:
    """Each without its comments, with the line on which it starts."""
    parts: list[str] = []
    depth, line, first = 0, 1, 1
    for token in _TOKEN.finditer(_without_block_comments(text)):
        kind = token.lastgroup
        depth += (kind == "open") - (kind == "close")
        if kind == "end" and depth <= 0:
            if parts:
                yield first, "".join(parts).strip()
            parts, depth = [], 0
        elif parts:
            parts.append(" " if kind == "skip" else token[0])
        elif kind != "skip" and token[0].strip():
            parts, first = [token[0]], line
        line += token[0].count("\n")
    if parts:
        yield first, "".join(parts).strip()


def _without_block_comments(text: str) -> str:
    lines, depth = [], 0
    for line in text.splitlines():
        depth += line.strip() == "%{"
        lines.append("" if depth else line)
        depth -= depth > 0 and line.strip() == "%}"
    return "\n".join(lines) + "\n"


def _assign(statement: str, values: _Variables, fields: tuple[str, ...]) -> None:
    match = _ASSIGNMENT.fullmatch(statement)
    if match is None or match["name"] == "mpc":
        raise ValueError(statement)
    name, value = match["name"], match["value"].strip()
    if name.startswith("mpc.") and name.removeprefix("mpc.") not in fields:
        return
    if match["part"]:
        table = values[name] = values.copy_of(name)
        rows, columns = _parsed(f"f{match['part']}").args
        table[_cells(table, rows, columns, values)] = _evaluate(_parsed(value), values)
    elif value.startswith("[") and value.endswith("]"):
        values[name] = _matrix(name, value[1:-1], values)
    else:
        values[name] = _evaluate(_parsed(value), values)


def _matrix(name: str, body: str, values: _Variables) -> Floats:
    def number(cell: str, row: int) -> float:
        try:
            return float(cell)
        except ValueError:
            pass
        try:
            return float(_evaluate(_parsed(cell), values))
        except _UNREADABLE:
            message = f"{cell[:40]!r} is not a number; correct it"
            raise UnusableNetwork(f"{name}, row {row}", message) from None

    rows = [cells for row in re.split(r"[;\n]", body) if (cells := row.replace(",", " ").split())]
    for row, cells in enumerate(rows, 1):
        if len(cells) != len(rows[0]):
            message = f"has {len(cells)} values, and row 1 has {len(rows[0])}; correct one of them"
            raise UnusableNetwork(f"{name}, row {row}", message)
    numbers = [[number(cell, row) for cell in cells] for row, cells in enumerate(rows, 1)]
    return np.array(numbers, ndmin=2)


def _parsed(expression: str) -> Any:
    """MATLAB's arithmetic is near enough to Python's to borrow its parser, and nothing more."""
    if len(expression) > _MAX_EXPRESSION:
        raise ValueError(expression)
    text = re.sub(r"\.(?=[*/^])", "", " ".join(expression.split()))
    text = re.sub(
        r"\[([\w ,]*)\]", lambda row: f"[{','.join(row[1].replace(',', ' ').split())}]", text
    )
    return ast.parse(text.replace("^", "**").replace(":", "..."), mode="eval").body


def _evaluate(node: ast.expr, values: _Variables) -> Any:
    match node:
        case ast.Constant(value=int() | float() as number):
            return np.float64(number)
        case ast.Name(id=name):
            return values.copy_of(name)
        case ast.Attribute(value=ast.Name(id="mpc"), attr=name):
            return values.copy_of(f"mpc.{name}")
        case ast.List(elts=items):
            return np.array([float(_evaluate(item, values)) for item in items])
        case ast.UnaryOp(op=operator, operand=operand):
            return _OPERATORS[type(operator)](_evaluate(operand, values))
        case ast.BinOp(left=left, op=operator, right=right):
            one, other = _evaluate(left, values), _evaluate(right, values)
            if one.size > 1 and other.size > 1 and one.shape != other.shape:
                raise ValueError("shapes differ")
            return _OPERATORS[type(operator)](one, other)
        case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]):
            return _FUNCTIONS[name](_evaluate(argument, values))
        case ast.Call(func=ast.Attribute() as field, args=[rows, columns], keywords=[]):
            table = _evaluate(field, values)
            cells = table[_cells(table, rows, columns, values)]
            return cells.reshape(()) if cells.size == 1 else cells
    raise ValueError(ast.dump(node))


def _cells(table: Floats, rows: ast.expr, columns: ast.expr, values: _Variables) -> Any:
    indices = []
    for node, size in zip((rows, columns), table.shape, strict=True):
        everything = isinstance(node, ast.Constant) and node.value is ...
        chosen = np.arange(size) if everything else np.ravel(_evaluate(node, values)) - 1
        if len(chosen) > size or not np.isin(chosen, np.arange(size)).all():
            raise IndexError(chosen)
        indices.append(chosen.astype(int))
    return np.ix_(*indices)
