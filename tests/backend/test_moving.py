"""Operations that move from the top of a block to before the branches that lead there."""

import pytest

from backend.schedule.moving import put_before
from midend.ir.interpreter import interpret
from midend.ir.parser import parse_module
from midend.predicates.liveness import Liveness


@pytest.mark.parametrize("targets", ["next, next", "next, other", "other, next"])
@pytest.mark.parametrize("condition", ["eq", "neq"])
def test_a_moved_load_runs_on_every_way_into_its_block(targets, condition):
    module = parse_module(f"""
        data @cell size 4 align 4 {{
            bytes 07
        }}
        function @main(n) -> r {{
            p = cmpp.w.{condition}.un n, 1
            br p, {targets}
        next:
            x = lg.w @cell, 0
            ret x
        other:
            ret 3
        }}""")
    expected, function = interpret(module).exit_code, module.functions["main"]
    live_in = Liveness(function, "ppg").live_in
    load = function.blocks["next"].ops.pop(0)
    function.entry.ops = put_before(function, function.entry.ops, "next", [load], live_in, False)
    assert interpret(module).exit_code == expected


@pytest.mark.parametrize(
    ("between", "loads"),
    [
        ("z = add.w x, 1", 1),
        ("sg.w @cell, 0, 9", 2),
        ("at = add.d at, 4", 2),
        ("x = move 9 if p", 2),
    ],
)
def test_a_result_that_the_predecessor_still_holds_is_not_computed_again(between, loads):
    module = parse_module(f"""
        data @cell size 8 align 4 {{
            bytes 07
        }}
        function @main(n) -> r {{
            at = move @cell
            at = add.d at, 0
            p = cmpp.w.true.un n, n
            x = lg.w at, 0
            {between}
            jmp next
        next:
            x = lg.w at, 0
            ret x
        }}""")
    expected, function = interpret(module).exit_code, module.functions["main"]
    live_in = Liveness(function, "ppg").live_in
    load = function.blocks["next"].ops.pop(0)
    function.entry.ops = put_before(function, function.entry.ops, "next", [load], live_in, True)
    assert sum(op.opcode is load.opcode for op in function.ops()) == loads
    assert interpret(module).exit_code == expected
