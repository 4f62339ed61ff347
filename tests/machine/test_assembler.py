import random
import re
from pathlib import Path

import pytest

from machine.assembler import assemble
from machine.description import load_machine, parse_machine
from machine.memory import CODE_BASE, DATA_START
from machine.simulator import simulate
from machine.source import InputError, Position, read_text
from tests.machine.mutation import SAVED_FORMS, mutated
from tests.machine.running import build

SAMPLE = r"""// Adds two numbers.
.function main
main:
    // II = 1
    // not pipelined
    r4 = move @pair+8; b1 = pbrr @done, 1; r5 = move pair   // a b, c.c:3, -, 4
    r6 = lg.d r4, 0; r7 = l.d r5                            // lib.h:9
    nop
    R2 = ADD.W r6, r7; p2, p3 = cmpp.w.lt.un.uc r6, 0x10;   // a ratio of 1:2
    r2 = move -1 if p2; brct b1, p3
.function tail
done: rts b0
.data
text: .asciz "é//\x41\101\n\"" // not "this"
.align 8
pair: .dword 2, 40
    .half -1, 65535
    .float 1.5
    .word @done
"""


def test_bundles_keep_lines_positions_labels_and_notes():
    program = build(SAMPLE)
    first, second, empty, fourth, _, last = program.bundles
    assert [op.position for op in first.operations] == [
        Position("a b, c.c", 3),
        Position("test.s", 6),
        Position("a b, c.c", 4),
    ]
    assert {op.position for op in second.operations} == {Position("lib.h", 9)}
    assert {op.position for op in fourth.operations} == {Position("test.s", 9)}
    assert (first.line, first.labels, first.notes) == (6, ("main",), ("II = 1", "not pipelined"))
    assert (empty.operations, last.function) == ((), "tail")
    assert program.functions == {"main": range(5), "tail": range(5, 6)}
    assert (program.symbols["done"], program.symbols["pair"]) == (CODE_BASE + 5, DATA_START + 16)


def test_data_is_laid_out_as_written():
    outcome = simulate(build(SAMPLE))
    assert outcome.exit_code == 42
    assert outcome.memory.read_string(DATA_START) == 'é//AA\n"'.encode()
    assert outcome.memory.read(DATA_START + 32, 12).hex() == "ffffffff0000c03f05000040"


@pytest.mark.parametrize(
    ("line", "column", "cause"),
    [
        ("r2 = add r3, 1", 6, "it needs a suffix, as in add.w, add.d"),
        ("r2 = addw r3, 1", 6, "no operation 'addw'; did you mean 'add.w'?"),
        ("p2 = cmpp.w.less.un r3, 1", 6, "a compare reads like"),
        ("r2 = add.w r3", 6, "'add.w' has 2 sources, not 1"),
        ("add.w r3, 1", 1, "'add.w' has 1 result, not 0"),
        ("r2 = add.w r3,, 1", 12, "a comma must stand between"),
        ("r12 = fabs.d f2", 1, "result 1 of 'fabs.d' must be an f register, not 'r12'"),
        ("r2 = l.w 64", 10, "must be an r register"),
        ("r2 = move r16", 11, "'tiny' has no register r16: its last is r15"),
        ("r2 = move r[0]", 11, "it has no rotating r registers"),
        ("r2 = move 0x80000000", 11, "does not fit in a signed 32-bit literal"),
        ("r2 = move 010", 11, "no leading zero"),
        ("r2 = move 1.5", 11, "not a register, an integer or a label"),
        ("b1 = pbrr @mian, 1", 11, "no label is named 'mian'; did you mean 'main'?"),
        ("r2 = move 1 if r3", 16, "a guard is one p register"),
        ("p2 = brf.b.b.f b1 if p3", 18, "'brf' cannot have a guard"),
        ("r2 = l.w r3; r4 = l.w r3", 14, "memory units: this bundle has 2, and 'tiny' has 1"),
        ("; ".join(f"p{n} = pred_set" for n in range(2, 7)), 61, "'tiny' issues 4 a cycle"),
        ("main: nop", 1, "'main' is already defined, at line 1"),
        ("# note", 1, "a comment starts with //"),
        (".word 1", 1, "put .data before it"),
        (".dtaa", 1, "did you mean '.data'?"),
        (".data\nnop", 1, "put .text before it"),
        (".data\n.byte 1, 256", 10, "does not fit in 8 bits"),
        (".data\n.float 1e39", 8, "not a number that '.float' can hold"),
        ('.data\n.ascii "\\q"', 9, "unknown escape"),
        ('.data\n.ascii "open', 8, "expected one string"),
        (".data\n.align 3", 8, "a power of two"),
        (".data\n.zero 99999999999", 7, "does not fit in the largest memory"),
    ],
)
def test_a_mistake_is_located_and_explained(line, column, cause):
    with pytest.raises(InputError) as caught:
        build(f"main: nop\n{line}", "tiny")
    (error,) = caught.value.diagnostics
    assert error.position == Position("test.s", 2 + line.count("\n"), column)
    assert cause in error.message


def test_several_mistakes_are_reported_in_order():
    with pytest.raises(InputError) as caught:
        build("main: what\n.nonsense\nr99 = move 1")
    assert [error.position.line for error in caught.value.diagnostics] == [1, 2, 3]


@pytest.mark.parametrize("text", ["", "start: rts b0", "main:", "nop\n.data\nmain: .byte 1"])
def test_a_program_needs_somewhere_to_start(text):
    with pytest.raises(InputError, match=r"test\.s.*main"):
        build(text)


def test_start_comes_before_main():
    assert build("main: nop\n_start: nop").entry == 1


def test_damaged_assembly_runs_or_gets_a_located_error():
    rng, refused, machine = random.Random(1), 0, load_machine()
    for _ in range(600):
        try:
            simulate(build(mutated(SAMPLE, rng), machine), max_cycles=50)
        except InputError as error:
            refused += 1
            assert str(error).startswith("test.s:")
    assert 200 < refused < 600


@pytest.mark.parametrize("save", SAVED_FORMS.values(), ids=SAVED_FORMS)
def test_assembly_as_people_save_it(save, tmp_path):
    path = tmp_path / "my prögram.s"
    path.write_bytes(save(SAMPLE))
    assert simulate(assemble(read_text(path), load_machine(), str(path))).exit_code == 42


def test_the_manuals_examples_work():
    page = (Path(__file__).parents[2] / "docs" / "machine.md").read_text(encoding="utf-8")
    examples = dict(re.findall(r"```(\w+)\n(.*?)```", page, re.DOTALL))
    assert simulate(build(examples["asm"])).exit_code == 15
    assert parse_machine(examples["toml"], "mine.toml").issue == 6
