"""The syntax tree: pycparser's `c_ast`, with the nodes below added and these guarantees.

- Every `coord` is a `machine.source.Position`. An operator node stands at its operator (`[` for
  `ArrayRef`, the member name for `StructRef`); a call stands at its callee.
- `c_ast.Constant` never appears: literals arrive decoded, as the nodes below.
- Keywords have their standard spelling (`__inline__` is `inline`), and a missing type is `int`.
- `Case.stmts` and `Default.stmts` hold exactly one statement. Directly in a block, that statement
  (and `Label.stmt`) is empty, and the labelled one follows as a sibling.
- `attributes` of `Decl`, `Typedef`, `Struct`, `Union` and `Enum` is None or a list of
  `GnuAttribute`. Pragmas and C23 attributes never appear.
- `__builtin_va_arg(list, type)` and `__builtin_offsetof(type, member)` are `FuncCall` nodes with a
  `Typename` among their arguments. The member is built of `ID`, `StructRef` and `ArrayRef`.
- `sizeof` and `_Alignof` are `UnaryOp` nodes on a `Typename` or an expression.
"""

from __future__ import annotations

from typing import Any, NamedTuple, TypeAlias

from machine.source import Position

Node: TypeAlias = Any
"""A node of `c_ast` or of this module. pycparser's node classes carry no type annotations."""


class IntegerConstant(NamedTuple):
    """`value` is below 2**64, and `longs` counts the `l` letters of the suffix."""

    value: int
    unsigned: bool
    longs: int
    decimal: bool
    coord: Position


class FloatConstant(NamedTuple):
    """`suffix` is "", "f" or "l". With "f", `value` is already rounded to single precision."""

    value: float
    suffix: str
    coord: Position


class CharacterConstant(NamedTuple):
    """`prefix` is "", "L", "u" or "U", and `value` is final: '\\xff' is -1."""

    value: int
    prefix: str
    coord: Position


class StringLiteral(NamedTuple):
    """Adjacent literals joined, as unsigned code units without the terminating zero.

    `prefix` is "" (bytes, also for `u8`), "u" (16-bit units), or "L" or "U" (32-bit units).
    """

    units: tuple[int, ...]
    prefix: str
    coord: Position


class StatementExpression(NamedTuple):
    """GNU `({ ... })`. `body` is a `Compound`."""

    body: Node
    coord: Position


class ConstantRange(NamedTuple):
    """GNU `low ... high`, as the `expr` of a `Case` or an `ArrayDesignator`."""

    low: Node
    high: Node
    coord: Position


class GnuAttribute(NamedTuple):
    """An attribute that matters, with its argument if it has one.

    The names are `packed`, `aligned`, `may_alias`, `noinline`, `always_inline` and `noreturn`, and
    `pack` on a structure or union defined under `#pragma pack(N)`.
    """

    name: str
    argument: Node | None
    coord: Position
