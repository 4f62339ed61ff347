"""Stack space sized at run time: variable-length arrays and `alloca`.

A scope can be left in many ways, so nothing is freed on leaving one. Instead each array, before
it is allocated, cuts the stack back to the *mark* of the innermost array still in scope (or of
the function's entry) and then records a mark of its own. A loop therefore reuses its space.
"""

from __future__ import annotations

from frontend.check import build
from frontend.check.context import Context
from frontend.check.mistakes import Mistake
from frontend.check.scopes import Barrier
from frontend.tree import nodes, types
from frontend.tree.nodes import Expression, Statement
from frontend.tree.types import Local, Type
from machine.source import Position


def allocate_array(
    context: Context, pointer: Local, type: Type, position: Position
) -> list[Statement]:
    """Allocate a variable-length array and keep its address in `pointer`."""
    enclosing = build.load(build.variable(_marks(context, position)[-1], position))
    space = nodes.Intrinsic(
        "stack_allocate", (build.size_of(type, position),), pointer.type, position
    )
    mark = context.new_local("stack", types.VOID_POINTER)
    context.scope.barriers += (Barrier(f"variable-length array '{pointer.name}'", position, mark),)
    return [
        nodes.Evaluate(
            nodes.Intrinsic("stack_restore", (enclosing,), types.VOID, position), position
        ),
        build.store(build.variable(pointer, position), space, position),
        set_mark(mark, position),
    ]


def allocate_until_return(context: Context, size: Expression, position: Position) -> Expression:
    """`alloca`. It moves every mark, so that no later array takes the space back."""
    context.effect_count += 1
    setup: list[Statement] = []
    space = nodes.Intrinsic("stack_allocate", (size,), types.VOID_POINTER, position)
    address = context.saved(space, setup)
    setup += [set_mark(mark, position) for mark in _marks(context, position)]
    return build.after(setup, address)


def set_mark(mark: Local, position: Position) -> Statement:
    pointer = nodes.Intrinsic("stack_save", (), types.VOID_POINTER, position)
    return build.store(build.variable(mark, position), pointer, position)


def _marks(context: Context, position: Position) -> list[Local]:
    """The marks in scope, outermost first."""
    function = context.function
    if function is None:
        raise Mistake(position, "stack space can be allocated only inside a function")
    if function.stack_base is None:
        function.stack_base = context.new_local("stack", types.VOID_POINTER)
    inner = [barrier.stack_mark for barrier in context.scope.barriers if barrier.stack_mark]
    return [function.stack_base, *inner]
