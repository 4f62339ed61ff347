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
