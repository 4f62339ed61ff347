"""What if-conversion writes, and when hyperblock formation takes or declines a path."""

from midend.ir.parser import parse_function, parse_module
from midend.ir.printer import format_op
from midend.predicates.scan import analyse
from midend.regions.hyperblocks import form_hyperblocks
from midend.regions.ifconvert import if_convert
from midend.regions.peeling import peel_short_loops
from tests.midend.predicated import apply, names

# The flow graph of Johnson and Schlansker's Figure 1: `join` has an entrance from each test.
UNSTRUCTURED = """function @f(a, b, c, d, out) {
    p = cmpp.w.lt.un a, b
    br p, inner, first
first:
    s.w out, 1
    jmp join
inner:
    q = cmpp.w.neq.un c, d
    br q, second, third
second:
    s.w out, 2
    jmp join
third:
    s.w out, 3
    jmp done
join:
    s.w out, 4
    jmp done
done:
    ret
}"""


def test_an_unstructured_join_gets_its_predicate_by_or():
    function = parse_function(UNSTRUCTURED)
    block = if_convert(function, list(function.blocks.values()), set())
    compares = [op for op in block.ops if op.opcode.actions]
    assert {action for op in compares for action in op.opcode.actions} == {"un", "uc", "on"}
    assert [format_op(op) for op in block.exits()] == ["ret"]
    store = {op.sources[1].value: at for at, op in enumerate(block.ops) if op.opcode.name == "s.w"}
    relations = analyse(block.ops, "bdd")
    assert relations.disjoint(store[3], store[4]) and relations.disjoint(store[1], store[2])
    assert not relations.disjoint(store[1], store[4]) and not relations.disjoint(store[2], store[4])


def diamond(rare, probability):
    return parse_module(f"""function @main(a, b) -> r {{
            p = cmpp.w.lt.un a, b
            br p, rare, common {{probability={probability}}}
        rare:
            {rare}
            jmp done
        common:
            a = add.w a, 1
            jmp done
        done:
            a = xor.w a, b
            ret a
        }}""")


def entry_after(module, machine="playdoh"):
    apply(module, form_hyperblocks, machine=machine)
    return module.functions["main"].entry


def test_a_short_diamond_becomes_one_block():
    entry = entry_after(diamond("a = sub.w a, b", 0.5))
    assert {"sub.w", "add.w"} <= set(names(entry)) and len(entry.exits()) == 1


def test_a_rare_tall_path_stays_behind_a_side_exit():
    entry = entry_after(diamond("a = div.w a, b\n" * 3, 0.02))
    assert "div.w" not in names(entry) and "add.w" in names(entry)
    assert entry.exits()[0].guard is not None


def test_a_wide_path_is_taken_in_only_where_there_are_units_for_it():
    stores = "\n".join(f"sg.w b, {4 * n}, a" for n in range(4))
    assert "sg.w" in names(entry_after(diamond(stores, 0.3), "wide"))
    assert "sg.w" not in names(entry_after(diamond(stores, 0.1), "scalar"))


def test_only_an_inner_loop_that_seldom_goes_round_is_peeled():
    def stores(again):
        function = parse_function(f"""function @f(a, b) {{
            jmp outer
        outer:
            jmp inner
        inner:
            a = si.w a, 1, 4
            p = cmpp.w.lt.un a, b
            br p, inner, latch {{probability={again}}}
        latch:
            q = cmpp.w.lt.un a, 99
            br q, outer, done
        done:
            ret
        }}""")
        peel_short_loops(function)
        return sum(op.opcode.name == "si.w" for op in function.ops())

    assert (stores(0.3), stores(0.95)) == (2, 1)


def diamonds(count):
    return "\n".join(
        f"""p{n}x = cmpp.w.lt.un a, b
            br p{n}x, yes{n}, no{n}
        yes{n}:
            a = add.w a, {n}
            jmp join{n}
        no{n}:
            b = xor.w b, a
            jmp join{n}
        join{n}:"""
        for n in range(count)
    )


def test_a_chain_with_two_entrances_is_copied_only_within_the_budget():
    module = parse_module(f"""function @main(a, b) -> r {{
            jmp top
        top:
            c = call @main, a, b
            q = cmpp.w.lt.un c, 0
            br q, start, join10
        start:
            {diamonds(900)}
            again = cmpp.w.lt.un a, 9
            br again, top, out
        out:
            ret a
        }}""")
    apply(module, form_hyperblocks)
    assert 900 <= sum(op.opcode.name == "xor.w" for op in module.functions["main"].ops()) < 1400


def test_a_long_chain_of_diamonds_is_cut_at_joins_and_not_copied():
    module = parse_module(f"function @main(a, b) -> r {{\n{diamonds(80)}\nret a\n}}")
    apply(module, form_hyperblocks)
    assert sum(op.opcode.name == "xor.w" for op in module.functions["main"].ops()) == 80


def test_a_path_that_passes_by_a_call_leaves_before_it():
    module = parse_module("""function @main(a, b) -> r {
            p = cmpp.w.lt.un a, b
            br p, deeper, join {probability=0.9}
        deeper:
            a = call @main, b, a
            jmp join
        join:
            x = lg.w a, 0
            y = mpy.w b, b
            x = add.w x, y
            sg.w a, 0, x
            q = cmpp.w.lt.un x, b
            br q, swap, done
        swap:
            sg.w a, 4, b
            jmp done
        done:
            ret b
        }""")
    entry = entry_after(module)
    call = next(op for op in entry.ops if op.opcode.name == "call")
    assert "mpy.w" in names(entry) and call.guard is None
