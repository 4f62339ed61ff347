"""May two operations touch the same memory?

The answer rests only on literal addresses and on what `Op.access` records, never on what registers
hold. So it is true of any two executions of the operations, in the same loop iteration or not.
Callers that know how two addresses differ should ask `overlap` first.
"""

from __future__ import annotations

from typing import Any

from machine.opcode import Kind
from midend.ir.code import Access, Function, Module, Op
from midend.ir.operands import Imm, Local, Symbol


def overlap(distance: int, first_size: int, second_size: int) -> bool:
    """Do two accesses share a byte, if the second starts `distance` bytes after the first?"""
    return -second_size < distance < first_size


def literal_address(op: Op) -> Symbol | Local | None:
    """The address of a load or store, if no register has a part in it."""
    base, offset = op.address
    if isinstance(base, Imm):
        base, offset = offset, base
    if isinstance(base, Symbol | Local) and isinstance(offset, Imm):
        return type(base)(base.name, base.offset + offset.value) if offset.value else base
    return None


def names_valid_memory(op: Op, function: Function, module: Module[Any]) -> bool:
    """Is the address a literal, with all of the datum inside its object?"""
    address = literal_address(op)
    if address is None:
        return False
    home = (function.slots if type(address) is Local else module.data).get(address.name)
    return home is not None and 0 <= address.offset <= home.size - op.opcode.size


def touches_memory(op: Op) -> bool:
    kind = op.opcode.kind
    return kind is Kind.LOAD or kind is Kind.STORE or op.is_opaque


def may_write(op: Op) -> bool:
    """On a call or trap, `access.constant` says that it changes none of the program's memory."""
    return op.opcode.kind is Kind.STORE or (op.is_opaque and not op.access.constant)


def may_alias(first: Op, second: Op, *, by_type: bool = True) -> bool:
    """Each is a load, store, call or trap. Two volatile accesses alias, so they stay in order."""
    one, other = first.access, second.access
    if one.volatile and other.volatile:
        return True
    if _never_meet(first, second) or _never_meet(second, first):
        return False
    if _distinct_objects(one.objects, other.objects):
        return False
    if not (first.opcode.size and second.opcode.size):
        return True
    here = literal_address(first)
    there = here and literal_address(second)
    if here and there:
        same_object = type(here) is type(there) and here.name == there.name
        distance = there.offset - here.offset
        return same_object and overlap(distance, first.opcode.size, second.opcode.size)
    if _distinct_members(one.restrict, other.restrict) or _distinct_members(one.field, other.field):
        return False
    if by_type and one.type and other.type and one.type != other.type:
        # C lets these be taken as distinct, but punning that is plain to see is honoured.
        return first.sources[0] == second.sources[0] or _same_sole_object(one, other)
    return True


def must_precede(earlier: Op, later: Op) -> bool:
    """`may_alias` for a known order. A store may give memory a new type, as when a pool takes back
    a node, so types never let it overtake."""
    return may_alias(earlier, later, by_type=later.opcode.kind is not Kind.STORE)


def may_alias_at_rest(access: Op, other: Op) -> bool:
    """`may_alias`, for a load or store whose base does not change between the two operations."""
    if other.opcode.size and access.sources[0] == other.sources[0]:
        here, there = access.address[1], other.address[1]
        if isinstance(here, Imm) and isinstance(there, Imm):
            return overlap(there.value - here.value, access.opcode.size, other.opcode.size)
    return may_alias(access, other)


def _never_meet(load: Op, other: Op) -> bool:
    return load.access.constant and load.opcode.kind is Kind.LOAD and may_write(other)


def _distinct_objects(first: frozenset[str] | None, second: frozenset[str] | None) -> bool:
    return first is not None and second is not None and first.isdisjoint(second)


def _distinct_members(first: str, second: str) -> bool:
    """Are these two members of one struct, or two `restrict` parameters of one call?"""
    if not first or not second or first == second:
        return False
    return first.rpartition(".")[0] == second.rpartition(".")[0]


def _same_sole_object(one: Access, other: Access) -> bool:
    return one.objects == other.objects and len(one.objects or ()) == 1
