"""Every way of stopping, in both engines: `run` fails unless they agree."""

import pytest

from machine.description import load_machine
from machine.faults import Status
from tests.machine.running import run

READ = "read of a register whose write is in flight"
WRITE = "write of a register whose write is in flight"
VALUES = "two different values written at once"
BRANCHES = "two branches taken at once"
SETUP = "main: r4 = move @cell; b1 = pbrr @on, 1; p2 = pred_set; r6 = move 2"


def program(*lines):
    """The lines are numbered from 2."""
    has_label = any(line.startswith("on:") for line in lines)
    ending = "rts b0" if has_label else "on: rts b0"
    return "\n".join([SETUP, *lines, ending, ".data", "cell: .dword 5, 6"])


@pytest.mark.parametrize(
    ("lines", "rule", "register"),
    [
        (["r5 = l.d r4", "r2 = add.w r5, 1"], READ, "r5"),
        (["r5 = l.d r4 if p2; p2 = pred_clear", "r2 = move r5"], READ, "r5"),
        (["f2 = fdiv.d f1, f1", *["nop"] * 6, "f3 = fabs.d f2"], READ, "f2"),
        (["r5 = mpy.w r6, r6; bru b1", "trap.abort", "on: r2 = move r5"], READ, "r5"),
        (["r5 = l.d r4", "r2 = trap.putchar r5"], READ, "r5"),
        (["b2 = brestore r4, 0", "bru b2"], READ, "b2"),
        (["lc = l.d r4", "brlc b1"], READ, "lc"),
        (["r[0] = l.d r4; p0 = brf.f.f.f b1", "r2 = move r[1]"], READ, "r[1]"),
        (["r[127] = mpy.w r6, 2; p0 = brf.b.b.b b1", "on: r2 = move r[0]"], READ, "r[0]"),
        (["r5 = mpy.w r6, r6", "nop", "r5 = move 1"], WRITE, "r5"),
        (["r5 = move 1; r5 = move 2 if p2"], VALUES, "r5"),
        (["f2 = movef.d f0; f2 = movef.d f1"], VALUES, "f2"),
        (["p3 = cmpp.w.eq.on r6, 2; p3 = cmpp.w.eq.an r6, 3"], VALUES, "p3"),
        (["p3 = pred_set; p3 = cmpp.w.eq.un r6, 2 if p0"], VALUES, "p3"),
        (["p[0] = pred_set; pred_clear_all_rotating"], VALUES, "p[0]"),
        (["bru b1; brct b1, p2"], BRANCHES, "both taken"),
    ],
)
def test_a_broken_rule_stops_the_run_with_rule_line_and_register(lines, rule, register):
    outcome = run(program(*lines), "wide")
    message, line = str(outcome.fault), 1 + len(lines)
    assert outcome.exit_code == Status.MACHINE_RULE
    assert message.startswith(f"test.s:{line}: error: machine rule broken: {rule}: ")
    assert f"in cycle {outcome.counters.cycles}, at line {line}" in message
    assert register in message


def test_the_message_names_both_operations():
    fault = run(program("r5 = mpy.w r6, r6", "r2 = add.w r5, 1  // sum.c:7")).fault
    assert str(fault) == (
        f"sum.c:7: error: machine rule broken: {READ}: in cycle 3, at line 3 of the assembly, "
        "'r2 = add.w r5, 1' reads r5, but 'r5 = mpy.w r6, r6' (line 2) needs 2 more cycles"
    )


def test_a_guard_in_flight_is_read_even_if_it_will_be_false():
    machine = load_machine().with_parameter("latency.compare", 2)
    outcome = run(program("p3 = cmpp.w.eq.un r6, 9", "r2 = move 1 if p3"), machine)
    assert "reads p3" in outcome.fault.message


def test_a_write_that_comes_round_a_loop_is_caught_in_its_late_pass():
    lines = [
        "lc = move 99; r7 = move 0",
        "on: r2 = move r5; r7 = add.w r7, 1; p3 = cmpp.w.eq.un r7, 70",
        "r5 = l.d r4 if p3; brlc b1",
    ]
    outcome = run(program(*lines))
    assert READ in outcome.fault.message
    assert outcome.executions[2] == 72


@pytest.mark.parametrize(
    ("lines", "result"),
    [
        (["r2 = l.d r4", "nop"], 5),
        (["r2 = l.d r4 if p3", "r2 = move 9 if p2"], 9),
        (["r5 = l.d r4", "r2 = move r5 if p3"], 1),
        (["r2 = move 2; r2 = move r6"], 2),
        (["r2 = move r6; r6 = move r2", "r2 = sh3addl.w r2, r6"], 17),
        (["p3 = cmpp.w.eq.on r6, 2; p3 = cmpp.w.gt.on r6, 0", "r2 = movepg p3"], 1),
        (["brct b1, p3; bru b1", "r2 = move 7"], 1),
        (["r0 = mpy.w r6, r6", "r0 = move 3; r2 = move r0"], 0),
        (["s.d r4, 40; r2 = l.d r4; s.d r4, 41", "nop"], 40),
        (["r2 = l.d.e r0; r5 = div.w.e r6, r0", "nop"], 0),
        (["r2 = l.d r0 if p3; r5 = div.w r6, r0 if p3; s.d r0, 1 if p3"], 1),
    ],
)
def test_what_the_rules_allow(lines, result):
    outcome = run(program(*lines), "wide")
    assert (outcome.fault, outcome.exit_code) == (None, result)


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("r2 = lg.w r0, 8", 139, "null dereference: read of 4 bytes at 0x8"),
        ("sg.b r4, 0x7000000, 1; s.b r0, 1", 139, "null dereference: write of 1 byte at 0x0"),
        ("sg.d r4, -0x7000000, 1", 139, "bad address: write of 8 bytes at 0xfffffffffa000000"),
        ("r2 = rem.w 5, r0", 136, "division by zero"),
        ("b0 = brl b7", 139, "null dereference: call of 0x0, where there is no code"),
        ("trap.abort", 134, "the program called abort"),
        ("r2 = trap.puts 0", 139, "null dereference: read of 1 byte at 0x0"),
    ],
)
def test_a_fault_has_its_source_line_and_status(line, status, message):
    outcome = run(program(f"{line}  // bad.c:12"))
    assert (outcome.exit_code, str(outcome.fault)) == (status, f"bad.c:12: error: {message}")


def test_a_fault_in_the_library_is_reported_at_the_users_call():
    text = """.function main
        main:   b1 = pbrr @strlen, 1; b2 = pbrr @scan, 1; r2 = move 0x1000000  // bad.c:1
                b0 = brl b1                                                    // bad.c:2
                r2 = move 0; b0 = brl b1                                       // bad.c:3
        .function strlen
        strlen: b3 = brl b2     // <library>/string.c:4
                rts b0          // <library>/string.c:5
        .function scan
        scan:   r0 = l.b r2; rts b3     // <library>/string.c:9"""
    message = "bad.c:3: error: null dereference: read of 1 byte at 0x0 (in scan)"
    assert str(run(text).fault) == message


def test_a_divisor_is_zero_by_its_width():
    lines = ["r5 = shl.d 1, 32", "r7 = div.d 1, r5", "r2 = div.w 1, r5"]
    assert str(run(program(*lines)).fault) == "test.s:4: error: division by zero"


def test_runaway_recursion_is_a_stack_overflow():
    text = "main: b1 = pbrr @main, 1; r1 = add.d r1, -16\nbsave r1, 8, b0; b0 = brl b1 // f.c:3"
    outcome = run(text, memory_size=1 << 16)
    assert outcome.exit_code == 139
    assert str(outcome.fault).startswith("f.c:3: error: stack overflow: write of 8 bytes")


def test_a_null_pointer_is_no_overflow_even_under_a_huge_frame():
    outcome = run(".function main\nmain: r4 = add.d r1, -40000000\nr2 = l.b r0")
    assert outcome.fault.message.startswith("null dereference")


@pytest.mark.parametrize("step", [1, -1])
def test_the_very_first_unmapped_byte_faults(step):
    lines = ["r4 = add.d r4, 45000" if step > 0 else "r4 = add.d r4, -13000"]
    outcome = run(program(*lines, f"on: r4 = si.h r4, 7, {step}; bru b1"), memory_size=1 << 16)
    memory = outcome.memory
    first_bad = memory.size - 1 if step > 0 else memory.stack_limit - 1
    assert f"write of 2 bytes at {first_bad:#x}" in outcome.fault.message


@pytest.mark.parametrize("machine", ["playdoh", "cached"])
def test_an_endless_loop_ends_at_the_cycle_limit(machine):
    text = program("on: nop", "r2 = add.w r2, 1; bru b1  // spin.c:2")
    outcome = run(text, machine, engines=("native", "auto"), max_cycles=20_001)
    assert (outcome.exit_code, outcome.counters.cycles) == (124, 20_001)
    assert str(outcome.fault).startswith("spin.c:2: error: cycle limit: ")


def test_running_off_the_end_is_a_fault():
    assert "test.s:2: error: bad address: the program ran past" in str(run("main: nop\nnop").fault)
