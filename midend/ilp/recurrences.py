"""Height reduction of integer recurrences by back-substitution (Schlansker and Kathail,
*Acceleration of First and Higher Order Recurrences on Processors with Instruction Level
Parallelism*).

When a loop's block takes `x` through a chain of steps such as `x = x * 31 + a; x = x * 31 + b`,
the next iteration waits for the whole chain. But the result is linear in the first `x`:

    x = x * 961 + (a * 31 + b)

The bracket is the same chain run from zero, and waits for no earlier iteration. A chain of any one
associative operation regroups in the same way. Wrapping arithmetic makes this exact; floats are
never touched.
"""

from __future__ import annotations

from collections.abc import Sequence
from collections.abc import Set as AbstractSet
from typing import NamedTuple

from machine.arithmetic import signed_double_word, signed_word
from machine.opcode import File, Opcode
from midend.algebra.facts import is_wrapping_sum
from midend.ir.code import Function, Op
from midend.ir.opcodes import opcode
from midend.ir.operands import Imm, Operand, Reg

_SUMS = frozenset({"add", "addl", "sub", "subl", "sh1addl", "sh2addl", "sh3addl"})
_SCALINGS = frozenset({"mpy", "mpyl", "shl", "shla"})
_ASSOCIATIVE = frozenset({"and", "or", "xor", "min", "max", "minl", "maxl"})


class _Form(NamedTuple):
    """A value as `scale * x + rest` or, with an `operator`, as `x operator rest`."""

    scale: int
    rest: Operand
    operator: Opcode | None = None
    depth: int = 0
    width: str = "d"  # The form holds for this many of the value's bits.


_ITSELF = _Form(1, Imm(0))


def shorten_recurrences(function: Function, ops: list[Op], shared: AbstractSet[Reg]) -> list[Op]:
    """The operations of a loop's block, or `ops` itself if there is nothing to gain.

    `shared` has the registers that are live into the block or out of it.
    """
    carried = {dest: None for op in ops for dest in op.dests if dest in shared}
    for reg in carried:
        if reg.file is File.GPR and reg.index is None:
            shorter = _without_dead(_Substitution(function, ops, reg).run() or (), shared)
            # If the chain's other values are read and cannot be shared, it would be there twice.
            if shorter and len(shorter) <= len(ops) + 1:
                ops = shorter
    return ops


class _Substitution:
    def __init__(self, function: Function, ops: Sequence[Op], carried: Reg) -> None:
        self._function, self._ops, self._carried = function, ops, carried
        # Every value that depends on `carried`; None where that has no form.
        self._forms: dict[Operand, _Form | None] = {carried: _ITSELF}
        self._result: list[Op] = []

    def run(self) -> list[Op] | None:
        last = max(index for index, op in enumerate(self._ops) if self._carried in op.dests)
        for op in self._ops[: last + 1]:
            if any(reg in self._forms for reg in op.uses()):
                self._forms.update(dict.fromkeys(op.dests, self._form_of(op)))
            else:
                for dest in op.dests:
                    if op.guard is None:
                        self._forms.pop(dest, None)
                    elif dest in self._forms:
                        self._forms[dest] = None
            self._result.append(op)
        form, final = self._forms.get(self._carried), self._result.pop()
        if form is None or form.width != final.opcode.width:
            return None
        if form.depth <= (1 if form.scale == 1 else 2):
            return None
        is_signed_step = final.opcode.name == "add.w" and isinstance(form.rest, Imm)
        chain = (op for op in self._result if any(dest in self._forms for dest in op.dests))
        if is_signed_step and form.scale == 1 and any(map(is_wrapping_sum, chain)):
            return None
        # The register itself is overwritten along the chain, so its first value is taken first.
        first = self._function.reg_like(self._carried)
        unsigned = "l" * (final.opcode.mnemonic in ("addl", "subl", "mpyl"))
        combine = form.operator or opcode(f"add{unsigned}.{form.width}")
        head = [Op(opcode(f"mpy.{form.width}"), [first], [self._carried, Imm(form.scale)])]
        head[0].position = final.position
        if form.scale == 1:
            head, first = [], self._carried
        if signed_word(form.scale) != form.scale or not self._rename_intermediates():
            return None
        closing = Op(combine, [self._carried], [first, form.rest], position=final.position)
        return [*head, *self._result, closing, *self._ops[last + 1 :]]

    def _rename_intermediates(self) -> bool:
        """Leave the carried register alone until its last write. An exit may not see it sooner."""
        current = self._carried
        for index, op in enumerate(self._result):
            if current != self._carried and op.is_branch:
                return False
            if self._carried in op.dests or self._carried in op.sources:
                op = self._result[index] = op.copy()
                op.replace_uses({self._carried: current})
                if self._carried in op.dests:
                    if op.guard is not None:
                        return False
                    current = self._function.reg_like(self._carried)
                    op.replace_dests({self._carried: current})
        return True

    def _form_of(self, op: Op) -> _Form | None:
        name = op.opcode.mnemonic
        if op.guard is not None or not (name in _SUMS or name in _SCALINGS or name in _ASSOCIATIVE):
            return None
        forms = [self._forms.get(source, _Form(0, source)) for source in op.sources]
        left, right = forms
        if left is None or right is None:
            return None
        depth = max(left.depth, right.depth) + 1
        width = "w" if "w" in (op.opcode.width, left.width, right.width) else "d"
        if name in _ASSOCIATIVE:
            chain, other = (left, right) if op.sources[0] in self._forms else (right, left)
            if all(source in self._forms for source in op.sources):
                return None
            if chain == _ITSELF:
                return _Form(1, self._kept(other.rest, op), op.opcode, depth, width)
            if chain.operator is not op.opcode:
                return None
            return _Form(1, self._emit(op, chain.rest, other.rest), op.opcode, depth, width)
        if left.operator or right.operator:
            return None
        assert op.opcode.meaning is not None
        factor = op.sources[1]
        if name in _SCALINGS and not isinstance(factor, Imm):
            return None
        by = factor.value if isinstance(factor, Imm) and name in _SCALINGS else right.scale
        wrap = signed_word if width == "w" else signed_double_word
        scale = wrap(op.opcode.meaning(left.scale, by))
        return _Form(scale, self._emit(op, left.rest, right.rest), None, depth, width)

    def _emit(self, model: Op, left: Operand, right: Operand) -> Operand:
        """`model`'s operation on the parts of its operands that do not depend on the register."""
        name, meaning = model.opcode.mnemonic, model.opcode.meaning
        if meaning and isinstance(left, Imm) and isinstance(right, Imm):
            value = meaning(left.value, right.value)
            if model.opcode.width == "w" and name not in _ASSOCIATIVE:
                value = signed_word(value)
            if signed_word(value) == value:
                return Imm(value)
        if name in _SUMS and left == Imm(0) and not name.startswith("sub"):
            return self._kept(right, model)
        if name in ("add", "addl", "sub", "subl") and right == Imm(0):
            return self._kept(left, model)
        result = self._function.new_reg()
        self._result.append(Op(model.opcode, [result], [left, right], position=model.position))
        return result

    def _kept(self, value: Operand, user: Op) -> Operand:
        """The operand, in a register that keeps it to the end of the block."""
        if not isinstance(value, Reg) or not any(
            value in op.dests for op in self._ops[self._ops.index(user) :]
        ):
            return value
        copy = self._function.reg_like(value)
        self._result.append(Op(opcode("move"), [copy], [value], position=user.position))
        return copy


def _without_dead(ops: Sequence[Op], shared: AbstractSet[Reg]) -> list[Op]:
    """By liveness, since the old chain may write registers that are needed for other values."""
    live, kept = set(shared), []
    for op in reversed(ops):
        if op.has_effect or not live.isdisjoint(op.dests):
            live.difference_update(op.kills())
            live.update(op.uses(), shared if op.is_branch else ())
            kept.append(op)
    return kept[::-1]
