"""The way back gives the graph that went in, and is right whatever was done in between."""

import itertools

import pytest

from machine.opcode import File
from midend.ir.code import Routine, jump
from midend.ir.copies import sequence_copies
from midend.ir.edit import remove_unreachable
from midend.ir.operands import Reg
from tests.midend.random_cfg import observe
from tests.midend.rfpf.support import defining, program, sample, shuffle, to_cfg, to_rfpf


def literals(op):
    return [source for source in op.sources if not isinstance(source, Reg)]


def outline(function):
    """Everything but the choice of registers."""
    return [
        (label, op.opcode, literals(op), op.targets, op.position, op.probability, op.access)
        for label, block in function.blocks.items()
        for op in block.ops
    ]


@pytest.mark.parametrize("seed", range(60))
def test_a_round_trip_changes_nothing_but_register_names(seed):
    module = sample(seed)
    function = module.functions["subject"]
    remove_unreachable(function)
    for number, block in enumerate(function.blocks.values()):
        branch = block.terminator
        if len(set(branch.targets)) == 2:
            branch.probability = 1 / (number + 2)
        elif len(branch.targets) == 2:
            block.ops[-1] = jump(branch.targets[0], branch.position)
    back = to_cfg(to_rfpf(module))
    assert outline(back.functions["subject"]) == outline(function)
    assert observe(back) == observe(module)


@pytest.mark.parametrize("seed", range(40))
def test_a_shuffled_function_goes_back_too(seed):
    module = sample(seed)
    assert observe(to_cfg(shuffle(to_rfpf(module), seed))) == observe(module)


def test_gates_that_swap_or_outlive_their_iteration_get_copies():
    module = program(
        """function @subject(a, b, n) -> r {
            jmp head
        head:
            old = move a
            a = move b
            b = move old
            n = sub.w n, 1
            p = cmpp.w.gt.un n, 0
            br p, head, done
        done:
            x = sh3addl.w old, a
            ret x
        }""",
        *((1, 2, n) for n in (1, 2, 3)),
    )
    form = to_rfpf(module)
    function = form.functions["subject"]
    while copy := next((one for one in function.instructions if one.op.is_copy), None):
        function.remove(copy)
        for other in function.instructions:
            other.op.replace_uses({copy.op.dests[0]: copy.op.sources[0]})
    assert defining(function, "a").is_gate
    assert observe(to_cfg(form)) == observe(module) == (0, bytes([10, 17, 10]))


def test_every_parallel_copy_of_four_registers():
    for choice in itertools.product(range(4), repeat=4):
        routine = Routine("f")
        regs = [routine.new_reg(File.GPR) for _ in range(4)]
        values = {reg: number for number, reg in enumerate(regs)}
        for op in sequence_copies(routine, zip(regs, (regs[n] for n in choice), strict=True), None):
            values[op.dests[0]] = values[op.sources[0]]
        assert tuple(values[reg] for reg in regs) == choice
