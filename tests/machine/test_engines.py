"""The two engines agree; `auto` loads LLVM only when it pays; Ctrl-C stops native code."""

import gc
import signal
import subprocess
import sys
import weakref
from itertools import product

import pytest

from machine.arithmetic import float_bits, float_from_bits
from machine.conditions import FLOAT_CONDITIONS, INTEGER_CONDITIONS
from machine.opcode import Kind
from machine.operations import fixed_opcodes, opcode
from machine.simulator import simulate
from machine.source import InputError
from tests.machine.random_assembly import FLOAT_EDGES, WIDE_EDGES, RandomProgram, random_machine
from tests.machine.running import build, run

COMPUTATIONS = [
    *(opcode(f"{op}.e") for op in fixed_opcodes() if op.kind is Kind.COMPUTE),
    *(opcode(f"cmpr.{w}.{name}") for w, name in product("wd", INTEGER_CONDITIONS)),
    *(opcode(f"fcmpr.d.{name}") for name in FLOAT_CONDITIONS),
]
# The bits of the two usual NaNs, of one with a payload, and of a signalling one.
NANS = [0x7FF8 << 48, -1 << 51, 0x7FFC << 48, 0x7FF4 << 48]


@pytest.mark.parametrize("seed", range(40))
def test_random_programs_agree_on_random_machines(seed):
    machine = random_machine(seed)
    outcome = run(RandomProgram(seed, machine).text(), machine, max_cycles=4000)
    assert outcome.counters.cycles > 20


@pytest.mark.parametrize("file", ["r", "f"])
def test_every_computation_agrees_on_every_pair_of_edge_values(file):
    if file == "r":
        values, load = WIDE_EDGES, "lg.d"
    else:
        reals = [*FLOAT_EDGES, -float("inf"), 2.0**63, 2.0**31 - 0.5]
        values, load = [*map(float_bits, reals), *NANS], "flg.d"
    pairs = list(product(values, repeat=2))
    lines = [f"main: lc = move {len(pairs) - 1}; r8 = move @in; r9 = move @out; b1 = pbrr @loop, 1"]
    lines.append(f"loop: {file}2 = {load} r8, 0; {file}3 = {load} r8, 8; r8 = add.d r8, 16")
    for op in COMPUTATIONS:
        letters = {kinds[0] for kinds in op.sources}
        if letters == {"IF"[file == "f"]} and op.results[0][0] in "IF":
            dest, store = ("f5", "fsi.d") if op.results == ("F",) else ("r5", "si.d")
            # f0 and f1 are constants, which LLVM would like to fold.
            choices = ("231", "232", "213", "123", "203", "023") if file == "f" else ("231",)
            for numbers in dict.fromkeys(choice[: len(op.sources)] for choice in choices):
                sources = ", ".join(file + number for number in numbers)
                lines.append(f"{dest} = {op} {sources}; r9 = {store} r9, {dest}, 8")
    size = 8 * len(lines) * len(pairs)
    lines += ["brlc b1", "rts b0", ".data", "in:", *(f".dword {a}, {b}" for a, b in pairs)]
    outcome = run("\n".join([*lines, f"out: .zero {size}"]), "ideal4")
    assert outcome.fault is None
    assert outcome.executions[1] == len(pairs)


@pytest.mark.parametrize("name", ["fadd", "fsub", "fmpy", "fdiv"])
def test_of_two_nans_the_first_comes_out(name):
    for first, second in product(NANS[:3], repeat=2):
        result = opcode(f"{name}.d").meaning(float_from_bits(first), float_from_bits(second))
        assert float_bits(result) == first


def test_a_program_gets_its_arguments_and_streams():
    text = """main: r4 = lg.d r3, 8; r5 = move r2
                    nop
                    r0 = trap.puts r4
                    trap.exit r5"""
    outcome = run(text, argv=["program", "héllo", "x"])
    assert (outcome.stdout, outcome.exit_code, outcome.counters.traps) == ("héllo\n".encode(), 3, 2)


def test_static_data_must_fit_in_memory():
    with pytest.raises(InputError, match="raise --memory"):
        simulate(build("main: rts b0\n.data\n.zero 70000"), memory_size=1 << 16)


@pytest.mark.parametrize("ending", ["rts b0", "r2 = l.w r0", "r2 = trap.puts 0", "trap.exit 1"])
def test_a_run_gives_its_memory_back_without_the_collector(ending):
    program = build(f"main: r2 = trap.putchar 10\n{ending}")
    gc.disable()
    try:
        memory = weakref.ref(simulate(program, engine="native").memory)
        assert memory() is None
    finally:
        gc.enable()


def python(script, **options):
    prelude = "from tests.machine.running import *\nimport sys\n"
    return subprocess.Popen([sys.executable, "-c", prelude + script], text=True, **options)


def test_auto_loads_llvm_only_for_a_long_run():
    script = """
for limit in (1000, 100_000):
    simulate(build("main: b1 = pbrr @main, 1\\nbru b1"), max_cycles=limit)
    print("llvmlite" in sys.modules)"""
    assert python(script, stdout=subprocess.PIPE).communicate(timeout=60)[0] == "False\nTrue\n"


def test_ctrl_c_stops_an_endless_native_loop():
    text = r"main: b1 = pbrr @spin, 1\nr2 = trap.putchar 10\nr2 = trap.fflush 0\nspin: bru b1"
    call = (
        f'simulate(build("{text}"), engine="native", stdout=sys.stdout.buffer, max_cycles=10**15)'
    )
    handler = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
    with python(handler + call, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as child:
        try:
            child.stdout.readline()
            with pytest.raises(subprocess.TimeoutExpired):
                child.wait(0.5)
            child.send_signal(signal.SIGINT)
            assert child.communicate(timeout=30)[1].endswith("KeyboardInterrupt\n")
        finally:
            child.kill()
