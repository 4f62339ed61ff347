"""Register allocation, frames, and the checker of allocations."""

import pytest

from backend.allocate.colour import colour
from backend.allocate.interference import Interference
from backend.allocate.passes import allocate
from backend.check.allocation import AllocationError
from machine.description import load_machine
from midend.ir.interpreter import interpret
from midend.ir.operands import physical
from midend.ir.parser import parse_module
from tests.backend.toolchain import Build, paper_figure


def named(registers, name):
    return next(reg for reg in registers if reg.name == name)


@pytest.mark.parametrize(("engine", "shares"), [("ppg", True), ("bdd", True), ("none", False)])
def test_figure_9(engine, shares):
    interferes = []

    def watching(graph: Interference, costs, scratch):
        if any(reg.name == "m" for reg in graph.neighbours):
            m, n = (named(graph.neighbours, name) for name in "mn")
            interferes.append(n in graph.neighbours[m])
        return colour(graph, costs, scratch)

    build = Build(paper_figure("figure9"), "ideal4", predicates=engine).scheduled().prepared()
    allocate(build.module, build.context, watching)
    assert interferes == [not shares]


CALLER = """
function @double(n) -> r {
    twice = add.w n, n
    ret twice
}
function @main(a, b) -> r {
    kept = add.w a, 5
    other = mpy.w a, 3
    x = call @double, other
    y = sub.w kept, x
    ret y
}"""


@pytest.mark.parametrize(
    ("move", "cause"),
    [
        (lambda given: given[named(given, "other")], "is read from .* overwrote it"),
        (lambda given: physical(named(given, "kept").file, 1), "cannot be kept in"),
        (lambda given: named(given, "kept"), "no machine register"),
    ],
)
def test_the_checker_catches_a_seeded_fault(move, cause):
    def faulty(graph, costs, scratch):
        colouring = colour(graph, costs, scratch)
        if any(reg.name == "kept" for reg in colouring.registers):
            colouring.registers[named(colouring.registers, "kept")] = move(colouring.registers)
        return colouring

    build = Build(CALLER).scheduled().prepared()
    with pytest.raises(AllocationError, match=cause):
        allocate(build.module, build.context, faulty)


def test_a_value_crosses_a_call_in_a_register_that_the_callee_leaves_alone():
    assembly = Build(CALLER).assembly()
    assert "r1" not in assembly.replace(",", " ").split()


def test_every_file_is_spilled_on_tiny():
    count = range(20)
    lines = [f"x{n} = add.w a, {n}\ny{n} = convwd x{n}\np{n} = cmpp.w.od.un x{n}, 0" for n in count]
    lines += ["sum = call @same, 0"]
    lines += [f"z = convdw y{n}\nz = add.w z, x{n} if p{n}\nsum = add.w sum, z" for n in count]
    text = "function @same(n) -> r {\nret n\n}\nfunction @main(a, b) -> r {\n"
    text += "\n".join(lines) + "\nret sum\n}"
    build = Build(text, "tiny")
    assembly = build.assembly()
    assert all(name in assembly for name in (" sg.d", "fsg.d", "movepg"))
    assert build.simulate(assembly).exit_code == interpret(parse_module(text)).exit_code


def test_the_registers_of_a_kernel_are_spilled_around_it():
    """Twelve sums outlive a call that overwrites all but six registers."""
    sums = [f"s{n}" for n in range(12)]
    lines = ["function @main(a, b) -> r {", "f = move @main", *(f"{s} = move a" for s in sums)]
    for loop, group in (("first", sums[:6]), ("second", sums[6:])):
        lines += [
            "i = move 40",
            f"{loop}:",
            "t = mpy.w i, i",
            *(f"{s} = add.w {s}, t" for s in group),
        ]
        lines += ["i = add.d i, -1", "more = cmpp.d.neq.un i, 0", f"br more, {loop}, {loop}_end"]
        lines += [f"{loop}_end:"]
    lines += ["top = cmpp.w.eq.un a, 1", "total = move 0", "total = call f, 2, b if top"]
    lines += [*(f"total = sh1addl.w total, {s}" for s in sums), "ret total", "}"]
    text = "\n".join(lines)
    build = Build(text, load_machine("quad").with_parameter("registers.gpr.static", 16))
    assert build.run().exit_code == interpret(parse_module(text)).exit_code
    assert all(loop["pipelined"] for loop in build.context.records["loops"])
    assert build.context.records["registers"][0]["spilled"] >= 6
