import random

import pytest

from machine.faults import Fault
from machine.opcode import File
from midend.algebra.bounds import ANY, result_bounds
from midend.algebra.facts import Facts
from midend.algebra.fold import fold, fold_load
from midend.algebra.simplify import simplify
from midend.ir.code import Data, Op
from midend.ir.opcodes import opcode
from midend.ir.operands import TRUE, Imm, Local, Reg, Symbol, constant_value
from midend.ir.parser import parse_module
from midend.ir.printer import format_op

BINARY = "add addl sub subl mpy mpyl div divl rem reml min max minl maxl and or xor nor andcm"
BINARY += " shl shr shra sh2addl add addl and sub"
CONDITIONS = ["eq", "neq", "eq", "neq", "lt", "leq", "gt", "geq", "llt", "lleq", "lgt", "lgeq"]
NUMBERS = [0, 0, 0, 1, 1, -1, 2, 3, 8, 31, 32, 63, 127, 128, 255, 256, 65535, -128, -8]
NUMBERS += [2**30, 2**31 - 1, -(2**31), 2**31, 2**32 - 1, 2**32, 2**63 - 1, -(2**63)]


class Straight(Facts):
    """What is known in a block that assigns each register once."""

    def __init__(self):
        self.ops, self.known, self.replaced = {}, {}, {}

    def definition(self, reg):
        return self.ops.get(reg)

    def register_bounds(self, reg):
        return self.known.get(reg, ANY)

    def add(self, op):
        op.replace_uses(self.replaced)
        if (value := simplify(op, self)) is not None:
            self.replaced[op.dests[0]] = value
        elif op.dests:
            self.known[op.dests[0]] = result_bounds(op, self.bounds)
            if op.opcode.meaning:
                self.ops[op.dests[0]] = op
        return value


def random_op(rng, regs):
    def operand():
        return Imm(rng.choice(NUMBERS)) if rng.random() < 0.4 else rng.choice(regs[-3:])

    width, luck, dest = rng.choice("wd"), rng.random(), Reg(len(regs) + 1, File.GPR)
    if luck < 0.12:
        return Op(opcode(rng.choice(["exts.b", "exts.h", "abs.w", "abs.d"])), [dest], [regs[-1]])
    name = f"cmpr.{width}.{rng.choice(CONDITIONS)}"
    name = name if luck < 0.3 else f"{rng.choice(BINARY.split())}.{width}"
    return Op(opcode(name), [dest], [regs[-1] if rng.random() < 0.7 else operand(), operand()])


def test_simplified_chains_give_the_same_64_bits_and_stay_within_their_bounds():
    rng, changed = random.Random(1), 0

    def read(operand, values):
        return values[operand] if type(operand) is Reg else constant_value(operand)

    for _ in range(2500):
        regs, facts = [Reg(1, File.GPR), Reg(2, File.GPR)], Straight()
        runs = [{reg: rng.choice(NUMBERS) ^ rng.choice([0, 0, 5]) for reg in regs} for _ in "abcd"]
        for _ in range(6):
            original = random_op(rng, regs)
            op, dest = original.copy(), original.dests[0]
            try:
                for values in runs:
                    sources = [read(source, values) for source in original.sources]
                    values[dest] = original.opcode.meaning(*sources)
            except Fault:
                break
            result = facts.add(op)
            changed += result is not None or op.opcode is not original.opcode
            for values in runs:
                if result is None:
                    value = op.opcode.meaning(*(read(source, values) for source in op.sources))
                    assert facts.known[dest][0] <= value <= facts.known[dest][1], format_op(op)
                else:
                    value = read(result, values)
                assert value == values[dest], f"{format_op(original)} became {format_op(op)}"
            regs.append(dest)
    assert changed > 2000


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ("c = lgx.b a, 0; x = exts.h c", "c"),
        ("c = lg.b a, 0; x = and.w c, 255", "c"),
        ("u = addl.w a, 0; x = mpy.w u, b", "mpy.w a, b"),
        ("u = add.w a, b; x = addl.w u, 0", "addl.w a, b"),
        ("u = add.w a, 3; x = sub.w u, 1", "add.w a, 2"),
        ("x = mpy.d 8, a", "shl.d a, 3"),
        ("x = reml.w a, 16", "and.w a, 15"),
        ("x = div.w a, 4", "div.w a, 4"),
        ("u = and.w a, 255; x = div.w u, 4", "shr.w u, 2"),
        ("u = cmpr.d.lt a, b; p = cmpp.w.eq.un u, 0", "cmpp.d.geq.un a, b"),
        ("u = fcmpr.d.lt f, 1.0; p = cmpp.w.eq.un u, 0", "fcmpp.d.nlt.un f, 1.0"),
        ("u = lg.b a, 0; p = cmpp.w.lt.un u, 256", "$p1"),
        ("u = add.d a, 8; v = add.d u, @table; x = lg.w v, 4", "lg.w a, @table+12"),
        ("u = exts.b b; sg.b a, 0, u", "sg.b a, 0, b"),
        ("g = fdiv.d f, 4.0", "fmpy.d f, 0.25"),
        ("g = fdiv.d f, 3.0", "fdiv.d f, 3.0"),
        ("g = fadd.d f, 0.0", "fadd.d f, 0.0"),
    ],
)
def test_identities(lines, expected):
    body = lines.replace("; ", "\n")
    module = parse_module(f"data @table size 8 align 8\nfunction @f(a, b) {{\n{body}\nret\n}}")
    *ops, _ = module.functions["f"].entry.ops
    facts = Straight()
    result = [facts.add(op) for op in ops][-1]

    def spell(operand):
        return (
            getattr(operand, "name", "") if type(operand) is Reg and operand > 0 else repr(operand)
        )

    last = f"{ops[-1].opcode} {', '.join(map(spell, ops[-1].sources))}"
    assert (last if result is None else spell(result)) == expected


def test_folding_leaves_faults_and_unknown_addresses_to_the_run():
    assert fold(opcode("div.w"), [Imm(-7), Imm(2)]) == Imm(-3)
    assert fold(opcode("div.w"), [Imm(1), Imm(0)]) is None
    assert fold(opcode("cmpp.w.llt.un"), [Imm(1), Imm(-1)]) is TRUE
    assert fold(opcode("add.d"), [Imm(4), Symbol("a", 4)]) == Symbol("a", 8)
    assert fold(opcode("sub.d"), [Local("a", 12), Local("a", 4)]) == Imm(8)
    assert fold(opcode("sub.d"), [Symbol("a"), Symbol("b")]) is None


def test_only_constant_data_is_read_at_compile_time():
    table = Data("t", 24, contents=b"\xfe\xff\x01", relocations={8: Symbol("s")}, constant=True)
    data = {"t": table, "v": Data("v", 8)}

    def load(name, symbol, offset):
        return fold_load(Op(opcode(name), [Reg(1, File.GPR)], [Symbol(symbol), Imm(offset)]), data)

    assert (load("lgx.h", "t", 0), load("lg.w", "t", 0)) == (Imm(-2), Imm(0x1FFFE))
    assert (load("lg.d", "t", 8), load("lg.d", "t", 16)) == (Symbol("s"), Imm(0))
    for unknown in [("lg.w", "t", 12), ("lg.d", "t", 4), ("lg.w", "t", 22), ("lg.w", "v", 0)]:
        assert load(*unknown) is None
