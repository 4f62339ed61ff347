"""The range of a register at one place."""

from midend.analysis.graph import FlowGraph
from midend.analysis.widths import ANY, Ranges
from midend.ir.parser import parse_function


def test_only_the_assignments_that_reach_a_block_count_there():
    function = parse_function("""function @f(a, c) {
        p = cmpp.w.eq.un a, 0
        br p, narrow, wide
    narrow:
        c = lg.b a, 0
        jmp small
    small:
        jmp any
    wide:
        jmp any
    any:
        ret
    }""")
    ranges, graph, c = Ranges(function), FlowGraph(function), function.params[1]
    assert ranges.at_end(c, "small", function, graph) == (0, 255)
    assert ranges.at_end(c, "any", function, graph) == ANY
