"""Joins operations into the machine's compound ones: offsets, shift-and-adds and multiply-adds.

It looks back from each operation to the definitions of its sources, as far as the last join of
paths. The joined operation stays if something else reads it; the chain is shorter either way.
"""

from __future__ import annotations

from collections import Counter
from functools import cached_property
from itertools import takewhile

from machine.opcode import Kind
from midend.algebra.facts import is_wrapping_sum
from midend.algebra.fold import displaced
from midend.analysis.graph import FlowGraph
from midend.analysis.unused import remove_unused
from midend.analysis.widths import WORD, Range, Ranges, demanded_bits
from midend.context import Context
from midend.ir.code import Block, Function, Op
from midend.ir.opcodes import JMP, MOVE, compare_like, opcode
from midend.ir.operands import Imm, Local, Operand, Reg, Symbol
from midend.opt.rewrite import SHIFT_ADDS, append, set_address, share_no_result, use_counts

_SCALES = {name: scale for scale, name in SHIFT_ADDS.items()} | {"addl": 1}
_JOINABLE = frozenset({*_SCALES, "shl", "and", "fmpy", "move"})
_LARGEST_OFFSET = 1 << 24
_LONGEST_SHIFT = 16
_MOST_REMEMBERED = 48


def combine_operations(function: Function, _context: Context) -> None:
    _prefer_signed_sums(function)
    graph = FlowGraph(function)
    for label, sources in graph.predecessors.items():
        _delay_steps(function.blocks[label])
        if len(sources) == 2:
            _load_in_arms(function.blocks[label], [function.blocks[at] for at in sources])
    _Combiner(function).run(graph)
    remove_unused(function)


def _prefer_signed_sums(function: Function) -> None:
    """A shift-and-add extends the sign, so it can replace `addl.w` only if nothing reads that."""
    shifted = {op.dests[0] for op in function.ops() if op.opcode.mnemonic == "shl"}
    sums = [op for op in function.ops() if op.opcode.name == "addl.w"]
    sums = [op for op in sums if not shifted.isdisjoint(op.sources) and not _may_be_a_step(op)]
    demanded = demanded_bits(function) if sums else {}
    for op in sums:
        if demanded.get(op.dests[0], 0) <= 32:
            op.opcode = opcode("add.w")


def _may_be_a_step(op: Op) -> bool:
    return is_wrapping_sum(op) and isinstance(op.sources[1], Imm)


def _load_in_arms(join: Block, arms: list[Block]) -> None:
    """`*(c ? &n->left : &n->right)`: in the arms, the load need not wait for its address."""
    load = join.ops[0]
    if load.opcode.kind is not Kind.LOAD or join in arms:
        return
    for arm in arms:
        if len(arm.ops) < 2 or arm.terminator.opcode is not JMP:
            return
        last = arm.ops[-2]
        is_field = last.opcode.name == "add.d" and isinstance(last.sources[1], Imm)
        if not is_field or last.dests != load.sources[:1] or last.dests == last.sources[:1]:
            return
    for arm in arms:
        append(arm, [load.copy()])
    del join.ops[0]


class _Combiner:
    def __init__(self, function: Function) -> None:
        self._function = function
        self._uses = use_counts(function)
        self._assignments = Counter[Operand](dest for op in function.ops() for dest in op.dests)
        self._assignments.update(function.params)
        # What is read other than as an address, and so must be computed as it is.
        self._data = {
            s for op in function.ops() for s in op.sources[op.opcode.size > 0 :] if type(s) is Reg
        }
        # The operations whose destination and sources are unchanged since they ran.
        self._current: dict[Operand, Op] = {}
        self._before: list[Op] = []
        # The bases of the present block's accesses that would report a bad address.
        self._valid: set[Operand] = set()

    @cached_property
    def _ranges(self) -> Ranges:
        return Ranges(self._function)

    def run(self, graph: FlowGraph) -> None:
        leaving: dict[str, dict[Operand, Op]] = {}
        results: dict[str, list[Op]] = {}
        read: set[Operand] = set()
        for label in graph.order:
            sources = graph.predecessors[label]
            self._current = dict(leaving.get(sources[0], {})) if len(sources) == 1 else {}
            self._before = results[label] = []
            ops = self._function.blocks[label].ops
            sure = takewhile(lambda op: not op.is_opaque, ops)  # A call may never return.
            self._valid = {op.sources[0] for op in sure if op.opcode.size and op.opcode.may_fault}
            for op in ops:
                self._improve(op)
                self._before.append(op)
                for dest in op.dests:
                    self._current.pop(dest, None)
                    if dest in read:
                        current = self._current.items()
                        self._current = {at: by for at, by in current if dest not in by.sources}
                    if op.opcode.mnemonic in _JOINABLE and dest not in op.sources:
                        self._current[dest] = op
                    if len(self._current) > _MOST_REMEMBERED:
                        del self._current[next(iter(self._current))]
                read.update(op.uses())
            leaving[label] = self._current
        for label, ops in results.items():
            self._function.blocks[label].ops = ops

    def _improve(self, op: Op) -> None:
        name = op.opcode.mnemonic
        if name in ("add", "addl") and not isinstance(op.sources[0], Reg):
            op.sources.reverse()
        if op.opcode.size:
            while self._fold_offset(op) or self._split_index(op):
                pass
        elif name in ("add", "addl"):
            self._join_addends(op)
            self._shift_and_add(op)
        elif name == "or":
            self._shift_and_insert(op)
        elif name == "cmpp":
            self._test_parity(op)
        elif name in ("fadd", "fsub"):
            self._multiply_and_add(op)

    def _join_addends(self, op: Op) -> None:
        """`(x + literal) + number` is one addition, and so is a word's `(x + y) + 0`."""
        inner, number = self._current.get(op.sources[0]), op.sources[1]
        if op.opcode.name != "add.w" or not inner or inner.opcode.mnemonic not in _SCALES:
            return
        if _may_be_a_step(inner) and self._assignments[inner.sources[0]] > 1:
            return
        name = "add" if inner.opcode.mnemonic == "addl" else inner.opcode.mnemonic
        total = displaced(inner.sources[1], number) if isinstance(number, Imm) else None
        if total or number == Imm(0):
            op.opcode, op.sources = (
                opcode(f"{name}.w"),
                [inner.sources[0], total or inner.sources[1]],
            )

    def _test_parity(self, op: Op) -> None:
        masked, number = self._current.get(op.sources[0]), op.sources[1]
        if not masked or masked.opcode.mnemonic != "and" or masked.sources[1] != Imm(1):
            return
        if op.opcode.condition in ("eq", "neq") and number in (Imm(0), Imm(1)):
            parity = "ev" if op.opcode.condition == "eq" else "od"
            op.opcode = compare_like(op.opcode, op.opcode.actions, parity)
            op.sources = [masked.sources[0], number]

    def _shift_and_add(self, op: Op) -> None:
        width = op.opcode.width
        if op.opcode.name not in ("add.w", "add.d", "addl.d"):
            return
        for shifted, other in (op.sources, op.sources[::-1]):
            shift = self._current.get(shifted)
            if (
                not shift
                or shift.opcode.mnemonic != "shl"
                or (width, shift.opcode.width) == ("d", "w")
            ):
                continue
            if isinstance(count := shift.sources[1], Imm) and 1 <= count.value <= 3:
                op.opcode = opcode(f"{SHIFT_ADDS[1 << count.value]}.{width}")
                op.sources = [shift.sources[0], other]
                if other == Imm(0):
                    op.opcode, op.sources = opcode(f"shl.{width}"), shift.sources.copy()
                return

    def _shift_and_insert(self, op: Op) -> None:
        """`x << 1 | bit` is a sum."""
        for shifted, other in (op.sources, op.sources[::-1]):
            shift = self._current.get(shifted)
            scale = _scales(shift)[:1] if shift and shift.opcode.mnemonic == "shl" else []
            if (
                shift
                and scale in ([2], [4], [8])
                and self._ranges.of(other).within(Range(0, scale[0] - 1))
            ):
                width = "w" if "w" in (op.opcode.width, shift.opcode.width) else "d"
                op.opcode, op.sources = (
                    opcode(f"{SHIFT_ADDS[scale[0]]}.{width}"),
                    [shift.sources[0], other],
                )
                return

    def _multiply_and_add(self, op: Op) -> None:
        for place, source in enumerate(op.sources):
            product = self._current.get(source)
            if not product or product.opcode.name != f"fmpy.{op.opcode.width}":
                continue
            if self._uses[product.dests[0]] == 1:
                name = "fmpyadd" if op.opcode.mnemonic == "fadd" else ("fmpysub", "fmpyrsub")[place]
                op.opcode = opcode(f"{name}.{op.opcode.width}")
                op.sources = [*product.sources, op.sources[1 - place]]
                return

    def _fold_offset(self, access: Op) -> bool:
        """`(x + literal) + offset` is `x + offset'`."""
        base, offset = access.address
        definition = self._current.get(base)
        if not definition or definition.opcode.kind is not Kind.COMPUTE:
            return False
        if definition.opcode is MOVE and isinstance(definition.sources[0], Reg):
            set_address(access, definition.sources[0], offset)
            return True
        if definition.opcode.mnemonic not in ("add", "addl"):
            return False
        reg, literal = definition.sources
        if not isinstance(reg, Reg) or not isinstance(literal, Imm | Symbol):
            return False
        total = displaced(literal, offset)
        if total is None or not _is_small(literal):
            return False
        # A sum of words that is near a valid address has not wrapped around.
        is_word = definition.opcode.width == "w"
        if is_word and not (_is_small(offset) and self._ranges.of(reg).within(WORD)):
            return False
        set_address(access, reg, total)
        return True

    def _split_index(self, access: Op) -> bool:
        """`a[i + 1]` is `&a[i]` with an offset, which `a[i]` and `a[i - 1]` can share."""
        base, offset = access.address
        outer = self._current.get(base)
        if not outer or base in self._data or not _is_small(offset):
            return False
        for place, scale in enumerate(_scales(outer)):
            inner = self._current.get(outer.sources[place])
            if not inner or inner.opcode.mnemonic not in ("add", "addl"):
                continue
            index, addend = inner.sources
            moved = Imm(addend.value * scale) if isinstance(addend, Imm) else addend
            is_literal = isinstance(addend, Imm) or (isinstance(addend, Symbol) and scale == 1)
            if is_literal and _is_small(moved) and (total := displaced(offset, moved)):
                sources = outer.sources.copy()
                sources[place] = index
                set_address(access, self._word(outer, sources), total)
                return True
        return False

    def _word(self, model: Op, sources: list[Operand]) -> Reg:
        """A register with `model`'s operation on words; it is exact near a valid address."""
        name = model.opcode.mnemonic
        wanted = opcode("add.w" if name == "addl" else f"{name}.w")
        for op in self._current.values():
            # A sum that serves as an address itself is as exact as the word.
            is_address = op.opcode is model.opcode and op.dests[0] in self._valid
            if (op.opcode is wanted or is_address) and op.sources == sources:
                return op.dests[0]
        op = Op(wanted, [self._function.new_reg()], sources, position=model.position)
        self._before.append(op)
        self._current[op.dests[0]] = op
        return op.dests[0]


def _scales(op: Op) -> list[int]:
    """What an addition or a small left shift multiplies each of its sources by."""
    name, count = op.opcode.mnemonic, op.sources[-1]
    if name == "shl" and isinstance(count, Imm) and 0 <= count.value < _LONGEST_SHIFT:
        return [1 << count.value]
    return [_SCALES[name], 1] if name in _SCALES else []


def _delay_steps(block: Block) -> None:
    """Move `i = i + 1` below what computes an address from the old `i`, so that can be joined."""
    ops = block.ops
    for place in range(len(ops) - 3, -1, -1):
        step, following = ops[place : place + 2]
        are_sums = step.opcode.mnemonic in _SCALES and following.opcode.mnemonic in _SCALES
        if are_sums and step.dests[0] in step.sources and share_no_result(step, following):
            ops[place : place + 2] = following, step


def _is_small(literal: Operand) -> bool:
    if isinstance(literal, Symbol | Local):
        return abs(literal.offset) < _LARGEST_OFFSET
    return isinstance(literal, Imm) and abs(literal.value) < _LARGEST_OFFSET
