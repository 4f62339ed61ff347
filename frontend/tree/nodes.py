"""The places, expressions and statements of the typed tree.

A *place* designates an object and an *expression* computes a value. The checker has spelt out
every conversion, read, scaling, initialiser, `++` and compound assignment, so each node has one
meaning. Operands are evaluated in the order of the fields. A node may appear more than once in a
tree; it is evaluated at each appearance. Trees are as deep as the source nests.
"""

from __future__ import annotations

from collections import namedtuple
from collections.abc import Callable
from typing import Any, Literal, TypeAlias, TypeVar, dataclass_transform

from frontend.tree.types import BitField, FunctionType, Local, Type
from machine.source import Position

_Class = TypeVar("_Class", bound=type)


@dataclass_transform()
def _node(fields: _Class) -> _Class:
    """Make a named tuple of a class's annotations.

    A dataclass takes ten times as long to define, which every run would pay for, and mypy does not
    finish comparing mutually recursive `NamedTuple`s.
    """
    make: Callable[..., Any] = namedtuple
    node: _Class = make(fields.__name__, fields.__annotations__, module=__name__)
    node.__doc__ = fields.__doc__
    return node


class Global:
    """A function, or an object of static storage duration (string literals included).

    After linking, `name` identifies it in the whole program and matches `[A-Za-z_$][\\w$]*`. Each
    source file has its own `Global` for an external name, so compare names, not objects.
    """

    __slots__ = ("address_taken_at", "is_external", "name", "type")

    def __init__(self, name: str, type: Type, is_external: bool) -> None:
        self.name = name
        self.type = type
        self.is_external = is_external
        self.address_taken_at: Position | None = None  # Other than by a call that names it.


class Label:
    """A jump target, compared by identity. The name is a hint for listings and may repeat."""

    __slots__ = ("name",)

    def __init__(self, name: str) -> None:
        self.name = name


# Places. An access is volatile if the place's own type is.


@_node
class Variable:
    """A named object, or a function (then only as the operand of `AddressOf`)."""

    symbol: Local | Global
    type: Type
    position: Position


@_node
class Dereference:
    """The object at an address."""

    pointer: Expression
    type: Type
    position: Position


@_node
class Member:
    """The part of an aggregate that starts `offset` bytes into it, perhaps misaligned.

    With `bits` it is a bit-field of the unit at that offset. A read extends the field to `type`
    by that type's sign, and a write keeps the other bits of the unit.
    """

    base: Place
    offset: int
    bits: BitField | None
    type: Type
    position: Position


Place: TypeAlias = Variable | Dereference | Member

# Expressions. A `condition` always has an integer type and holds when it is not zero.


@_node
class IntegerConstant:
    """A value in the range of its type, which is an integer or a pointer (unsigned) type."""

    value: int
    type: Type
    position: Position


@_node
class FloatConstant:
    """A value already rounded to its type. It may be infinite or a NaN."""

    value: float
    type: Type
    position: Position


@_node
class Load:
    """The value in a place: a scalar or a whole aggregate."""

    place: Place
    type: Type
    position: Position


@_node
class AddressOf:
    """The address of a place that is not a bit-field. Arrays and functions decay through it."""

    place: Place
    type: Type
    position: Position


@_node
class Convert:
    """A conversion between scalar types (never between pointer and float), or from any to void.

    Pointers convert as `unsigned long`. `_Bool` is no special case: its operand is 0 or 1.
    """

    operand: Expression
    type: Type
    position: Position


@_node
class Unary:
    """Negation or complement of an operand of the node's type, which has 4 or 8 bytes."""

    operator: Literal["-", "~"]
    operand: Expression
    type: Type
    position: Position


@_node
class Binary:
    """One of `+ - * / % & | ^ << >>` in an arithmetic type of 4 or 8 bytes.

    Both operands have the node's type, a shift's count included.
    """

    operator: str
    left: Expression
    right: Expression
    type: Type
    position: Position


@_node
class PointerAdd:
    """A pointer moved by `offset` bytes, a `long`."""

    pointer: Expression
    offset: Expression
    type: Type
    position: Position


@_node
class Compare:
    """One of `== != < <= > >=`, giving the `int` 0 or 1.

    The operands are both pointers or have the same arithmetic type of 4 or 8 bytes.
    """

    operator: str
    left: Expression
    right: Expression
    type: Type
    position: Position


@_node
class Logical:
    """Short-circuit evaluation of two conditions, giving the `int` 0 or 1."""

    operator: Literal["&&", "||"]
    left: Expression
    right: Expression
    type: Type
    position: Position


@_node
class Conditional:
    """`?:`. Both arms have the node's type, which may be void or an aggregate."""

    condition: Expression
    if_true: Expression
    if_false: Expression
    type: Type
    position: Position


@_node
class Assign:
    """Stores a scalar or aggregate of the place's type, and gives what the place then holds.

    For a bit-field that is the value cut to the field's width and extended again.
    """

    place: Place
    value: Expression
    type: Type
    position: Position


@_node
class Call:
    """A call; it is direct if `callee` is `AddressOf(Variable(function))`.

    `signature` is the convention to use, and for a direct call it is that of the definition. The
    arguments have its parameters' types; further, promoted ones follow only if it is variadic.
    The node's type is its result type. Only traps and machine operations have no definition.
    """

    callee: Expression
    arguments: tuple[Expression, ...]
    signature: FunctionType
    type: Type
    position: Position


@_node
class Intrinsic:
    """An operation on the running function's frame, or a hint.

    variadic_arguments()    the `char *` address of the first variadic argument. Each fills whole
                            8-byte cells, and `va_arg` has become pointer arithmetic on them.
    stack_allocate(bytes)   a pointer to new 16-aligned stack space, which lasts until the function
                            returns or restores a stack pointer saved earlier.
    stack_save()            the stack pointer, as a `void *`.
    stack_restore(saved)    gives nothing.
    expect(value, likely)   `value`, a `long` that is likely to equal the constant `likely`.
    """

    name: Literal["variadic_arguments", "stack_allocate", "stack_save", "stack_restore", "expect"]
    arguments: tuple[Expression, ...]
    type: Type
    position: Position


@_node
class Sequenced:
    """Runs the statements, then gives `value` (or nothing, if the type is void and it is None).

    Commas, statement expressions, compound literals and postfix `++` all become this.
    """

    statements: tuple[Statement, ...]
    value: Expression | None
    type: Type
    position: Position


Expression: TypeAlias = (
    IntegerConstant
    | FloatConstant
    | Load
    | AddressOf
    | Convert
    | Unary
    | Binary
    | PointerAdd
    | Compare
    | Logical
    | Conditional
    | Assign
    | Call
    | Intrinsic
    | Sequenced
)

# Statements. Any of them may be unreachable or be entered by a jump.


@_node
class Evaluate:
    """Evaluates an expression for its effects."""

    expression: Expression
    position: Position


@_node
class Clear:
    """Sets every byte of an aggregate to zero."""

    place: Place
    position: Position


@_node
class Block:
    statements: tuple[Statement, ...]
    position: Position


@_node
class If:
    condition: Expression
    then: Statement
    otherwise: Statement | None
    position: Position


@_node
class Loop:
    """`while`, `for` and (without `tests_first`) `do`. No condition means for ever.

    The loop itself places its labels: `continue_label` between body and step, and `break_label`
    after the loop. `break` and `continue` have become `Goto`s.
    """

    condition: Expression | None
    body: Statement
    step: Expression | None
    tests_first: bool
    continue_label: Label
    break_label: Label
    position: Position


@_node
class Switch:
    """A many-way jump on an integer of 4 or 8 bytes; the C statement's body follows it.

    The cases are distinct, ascending and in the range of the value's type.
    """

    value: Expression
    cases: tuple[tuple[int, Label], ...]
    default: Label
    position: Position


@_node
class Anchor:
    """The point that a label stands for. Control also falls into it."""

    label: Label
    position: Position


@_node
class Goto:
    label: Label
    position: Position


@_node
class Return:
    """Returns a value of the function's result type, which is None exactly if that is void."""

    value: Expression | None
    position: Position


Statement: TypeAlias = Evaluate | Clear | Block | If | Loop | Switch | Anchor | Goto | Return
