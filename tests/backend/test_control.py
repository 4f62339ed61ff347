"""Branch preparation, frames, and work that moves across the boundaries of blocks."""

import re

from machine.assembler import assemble
from midend.ir.interpreter import interpret
from midend.ir.parser import parse_module
from tests.backend.toolchain import Build


def checked(text, machine="quad", **options):
    """The assembly and the outcome of a program, which must agree with the interpreter."""
    build = Build(text, machine, **options)
    assembly = build.assembly()
    outcome = build.simulate(assembly)
    assert outcome.exit_code == interpret(parse_module(text)).exit_code
    return assembly, outcome


def executed(text, pattern, machine="quad"):
    """How often operations that match the pattern were issued."""
    assembly, outcome = checked(text, machine)
    bundles = assemble(assembly, Build(text, machine).machine).bundles
    return sum(
        int(count) * sum(bool(re.search(pattern, op.text)) for op in bundle.operations)
        for bundle, count in zip(bundles, outcome.executions, strict=True)
    )


DISPATCH = """
function @main(a, b) -> r {
    n = move 100
    x = move 1
loop:
    case = and.d n, 3
    switch case, zero, one, two, three
zero:
    x = add.w x, 5
    jmp next
one:
    x = mpy.w x, 3
    jmp next
two:
    x = xor.w x, n
    jmp next
three:
    x = shr.w x, 1
    jmp next
next:
    n = add.w n, -1
    more = cmpp.w.gt.un n, 0
    br more, loop, out
out:
    ret x
}"""


def test_a_loop_prepares_its_fixed_targets_once_and_loads_the_others():
    assert executed(DISPATCH, "pbrr") <= 4
    assert executed(DISPATCH, "brestore") == 100


def test_a_block_starts_in_the_idle_slots_before_it():
    overlapped, plain = (checked(DISPATCH, speculate=on)[1] for on in (True, False))
    assert overlapped.counters.cycles <= plain.counters.cycles - 100


RARELY_RECURSIVE = """
function @walk(n, step) -> r {
    total = move 0
loop:
    total = add.w total, step
    deeper = cmpp.w.eq.un n, 50
    br deeper, recur, next
recur:
    part = call @walk, 3, 2
    total = add.w total, part
    jmp next
next:
    n = add.w n, -1
    more = cmpp.w.gt.un n, 0
    br more, loop, out
out:
    ret total
}
function @main(a, b) -> r {
    x = call @walk, 2, 1
    y = call @walk, 50, x
    sum = add.w x, y
    ret sum
}"""


def test_registers_are_saved_only_where_a_recursive_call_is_made():
    """Three values and the return address, at the one recursive call of three invocations."""
    assert executed(RARELY_RECURSIVE, r"^(sg\.d|bsave) ") == 4


def test_an_early_return_pays_for_no_frame():
    text = """
    function @depth(n) -> r {
        done = cmpp.w.eq.un n, 0
        br done, leaf, inner {probability=0.6}
    leaf:
        ret 0
    inner:
        less = add.w n, -1
        left = call @depth, less
        right = call @depth, less
        sum = add.w left, right
        sum = add.w sum, 1
        ret sum
    }
    function @main(a, b) -> r {
        x = call @depth, 5
        ret x
    }"""
    assert executed(text, r"^r1 = add.d r1, -") == 31


def test_loops_in_a_row_each_keep_registers_for_their_own_targets():
    loops = "\n".join(
        f"""n = move 100
            jmp loop{k}
        loop{k}:
            low = and.d n, 1
            odd = cmpp.w.neq.un low, 0
            br odd, step{k}, next{k}
        step{k}:
            x = add.w x, {k}
            jmp next{k}
        next{k}:
            n = add.w n, -1
            more = cmpp.w.gt.un n, 0
            br more, loop{k}, after{k}
        after{k}:"""
        for k in range(12)
    )
    program = f"""function @main(a, b) -> r {{
            x = move 0
            rounds = move 2
            jmp outer
        outer:
            {loops}
            rounds = add.w rounds, -1
            again = cmpp.w.gt.un rounds, 0
            br again, outer, out
        out:
            ret x
        }}"""
    assert executed(program, "pbrr") < 100
