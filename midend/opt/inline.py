"""Inlining: callees first, so each is judged by its size once its own calls are expanded.

A function is expanded where that shrinks the program (it is tiny, or has one caller), and, within a
budget, where the call is hot or gives constants to loops. A small recursive function is expanded
into itself once, which halves its calls; of a larger one, only a test for returning early is.
"""

from __future__ import annotations

from machine.opcode import Kind
from midend.analysis.nest import Nest
from midend.analysis.points_to import ALLOCATORS
from midend.context import Context
from midend.ir.code import Block, Function, Module, Op, jump, move
from midend.ir.opcodes import CALL, RET, UNREACHABLE
from midend.ir.operands import Imm, Local, Operand, Reg, Symbol
from midend.opt.calls import CallGraph, callee_of, propagate_arguments, prune
from midend.opt.cleanup import clean_up
from midend.opt.rewrite import outside_its_call

# Sizes, in operations.
_TINY = 12
_SELF = 48
_LONGEST_TEST = 6
_CONSTANT_FED = 100
_HOT = 160
_LARGEST_CALLER = 1500
_LEAST_GROWTH = 500  # The program may grow by this, or by a quarter if that is more.
# Bytes. Callees use the stack in turn, but the slots of inlined ones add up.
_LARGEST_FRAME = 8192
_SMALL_FRAME = 256


def inline(module: Module[Function], context: Context) -> None:
    prune(module)
    propagate_arguments(module)
    _Inliner(module, context).run()
    prune(module)


class _Inliner:
    def __init__(self, module: Module[Function], context: Context) -> None:
        self._module, self._context = module, context
        self._graph = graph = CallGraph(module)
        self._calls = {name: len(sites) for name, sites in graph.sites.items()}
        self._sizes = {name: function.size() for name, function in module.functions.items()}
        self._budget = max(_LEAST_GROWTH, sum(self._sizes.values()) // 4)
        self._loopy: set[str] = set()
        self._bodies: dict[str, Function] = {}  # Finished, and fit to be copied.
        self._recurs: set[str] = set()  # Those that call themselves directly.
        self._looped_calls: set[Op] = set()
        self._hot_calls: set[Op] = set()
        # Functions that are called from a loop or a recursion, however indirectly.
        self._hot = set(graph.recursive)
        for name in graph.callers_first:
            self._note_heat(module.functions[name])

    def _note_heat(self, function: Function) -> None:
        nest = Nest(function)
        if nest.has_loops:
            self._loopy.add(function.name)
        for label, block in function.blocks.items():
            depth = nest.forest.depth(label) if nest.has_loops else 0
            if function.name in self._hot or depth:
                for op in block.ops:
                    if callee := callee_of(op, self._module):
                        self._hot.add(callee.name)
                        self._hot_calls.add(op)
                        self._looped_calls.update([op] if depth else [])

    def run(self) -> None:
        for name in reversed(self._graph.callers_first):
            function = self._module.functions[name]
            self._expand_calls(function, None)
            if not self._can_copy(function):
                continue
            self._bodies[name] = function
            if any(callee_of(op, self._module) is function for op in function.ops()):
                self._recurs.add(name)
                self._bodies[name] = body = function.copy()
                part = body if body.size() <= _SELF else _early_return(body)
                if part and not function.slots:
                    self._expand_calls(function, part)

    def _can_copy(self, function: Function) -> bool:
        """Points-to analysis needs allocators whole, and a loop needs its `restrict` promises."""
        if "noinline" in function.attributes or function.name in ALLOCATORS:
            return False
        loopy = function.name in self._loopy
        return not any(
            op.opcode.kind is Kind.STACK or (loopy and op.access.restrict) for op in function.ops()
        )

    def _expand_calls(self, caller: Function, itself: Function | None) -> None:
        """Expand the calls that are worth it; or, given a copy of the caller, calls of that."""
        count = len(caller.blocks)
        for block in list(caller.blocks.values()):
            ops, block.ops = block.ops, []
            is_cold = ops[-1].opcode is UNREACHABLE
            for op in ops:
                callee = callee_of(op, self._module)
                if itself and callee is caller and self._afford(caller, itself.size()):
                    block = _splice(caller, block, op, itself)
                elif callee and not itself and self._is_worth(caller, op, callee, is_cold):
                    block = _splice(caller, block, op, self._bodies[callee.name])
                    self._account(caller, callee)
                else:
                    block.ops.append(op)
        if len(caller.blocks) != count:
            clean_up(caller)
            self._sizes[caller.name] = caller.size()

    def _is_worth(self, caller: Function, call: Op, callee: Function, is_cold: bool) -> bool:
        name = callee.name
        if name not in self._bodies or (is_cold and self._sizes[name] > _TINY):
            return False
        size = self._bodies[name].size()
        added, own = (sum(slot.size for slot in f.slots.values()) for f in (callee, caller))
        recurs = caller.name in self._graph.recursive
        if added > _SMALL_FRAME and (recurs or own + added > _LARGEST_FRAME):
            return False
        if name in self._recurs:
            return call in self._looped_calls and size <= _HOT and self._afford(caller, size)
        if size <= _TINY:
            return True
        if self._calls[name] == 1 and name not in self._graph.exposed:
            return self._afford(caller, size, growth=0)
        if call in self._hot_calls:
            return size <= _HOT and self._afford(caller, size)
        fed = any(isinstance(argument, Imm) for argument in call.sources)
        own_loop = name in self._loopy and "library" not in callee.attributes
        return fed and own_loop and size <= _CONSTANT_FED and self._afford(caller, size)

    def _afford(self, caller: Function, size: int, growth: int | None = None) -> bool:
        growth = size if growth is None else growth
        if growth > self._budget or self._sizes[caller.name] + size > _LARGEST_CALLER:
            self._context.limit(caller, "a call was kept, to bound the growth of the code")
            return False
        self._budget -= growth
        return True

    def _account(self, caller: Function, callee: Function) -> None:
        self._sizes[caller.name] += self._sizes[callee.name]
        self._calls[callee.name] -= 1
        if callee.name in self._loopy:
            self._loopy.add(caller.name)


def _early_return(function: Function) -> Function | None:
    """The function's opening test for returning at once, if any, with a call for the rest."""
    entry = function.entry
    ways = [function.blocks[target] for target in entry.terminator.targets]
    leaving = [way for way in ways if way.terminator.opcode is RET and len(way.ops) <= 2]
    if len(ways) != 2 or len(leaving) != 1 or len(entry.ops) > _LONGEST_TEST:
        return None
    if any(op.has_effect or op.dests[0] in function.params for op in entry.ops[:-1]):
        return None
    stub, position = Function(function.name), entry.terminator.position
    stub.adopt(function)
    result = [stub.new_reg(function.result)] if function.result else []
    call = Op(CALL, result, [Symbol(function.name), *function.params], position=position)
    rest = Block(
        ways[ways[0] is leaving[0]].label, [call, Op(RET, [], [*result], position=position)]
    )
    stub.blocks = {block.label: block for block in (entry, leaving[0], rest)}
    return stub


def _splice(caller: Function, block: Block, call: Op, callee: Function) -> Block:
    """End `block` with a copy of `callee`; return the empty block that its returns go to."""
    assigned = {dest: None for op in callee.ops() for dest in op.dests}
    read = {reg: None for op in callee.ops() for reg in op.uses() if reg > 0}
    regs = {reg: caller.reg_like(reg) for reg in {**assigned, **read}}
    values: dict[Reg, Operand] = dict(regs)
    for param, argument in zip(callee.params, call.sources[1:], strict=True):
        if param not in assigned:
            # The copy assigns no register of the caller until it returns.
            values[param] = argument
        else:
            block.ops.append(move(regs[param], argument, call.position))
    slots = {name: caller.new_slot(name, *slot) for name, slot in callee.slots.items()}
    labels = {label: caller.new_label(label) for label in callee.blocks}
    block.ops.append(jump(labels[callee.entry.label], call.position))
    after = caller.new_label("return")

    for label, original in callee.blocks.items():
        copy = caller.blocks[labels[label]] = original.copy(labels[label])
        for op in copy.ops:
            op.sources = [
                Local(slots[s.name], s.offset) if type(s) is Local else s for s in op.sources
            ]
            op.replace_uses(values)
            op.replace_dests(regs)
            op.targets = [labels[target] for target in op.targets]
            op.access = outside_its_call(op.access)
            if "library" in callee.attributes:
                op.position = call.position  # Faults and profiles then name the user's line.
        if (last := copy.terminator).opcode is RET:
            results = zip(call.dests, last.sources, strict=False)
            copy.ops[-1:] = [move(dest, value, last.position) for dest, value in results]
            copy.ops.append(jump(after, last.position))
    caller.blocks[after] = Block(after)
    return caller.blocks[after]
