"""Writes the finished program as assembly text."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

from backend.control import (
    block_cycles,
    cycle_of,
    falls_through,
    following,
    label_address,
    target_register,
)
from backend.convention import LINK
from machine.opcode import Kind
from midend.context import Context
from midend.ir import opcodes
from midend.ir.code import Block, Data, Function, Module, Op
from midend.ir.operands import Operand, Reg, Symbol

_INDENT = "    "
_COMMENT_COLUMN = 72
_BYTES_PER_LINE = 16
_CHARACTERS_PER_LINE = 64
_TEXT = re.compile(rb"[ -~\n\t]{2,}")
_ZEROS = re.compile(rb"(\0{16,})")
_ESCAPES = str.maketrans({"\\": "\\\\", '"': '\\"', "\n": "\\n", "\t": "\\t"})


def emit_module(module: Module[Function], context: Context) -> str:
    writer = _Writer(module)
    lines = [f"// Compiled for {context.machine.name} at -O{context.level}.", ".text"]
    for function in module.functions.values():
        lines += writer.function(function)
    if module.data:
        lines += ["", ".data"]
    for data in module.data.values():
        lines += writer.data(data)
    return "\n".join(lines) + "\n"


class _Writer:
    def __init__(self, module: Module[Function]) -> None:
        self._spellings: dict[str, str] = {}
        self._taken: set[str] = set()
        for name in (*module.functions, *module.data):
            self._name(name)

    def _name(self, symbol: str) -> str:
        """A label for the symbol that is legal and is no other's."""
        if symbol not in self._spellings:
            spelling = re.sub(r"[^\w.$]", ".", symbol, flags=re.ASCII)
            while spelling in self._taken:
                spelling += "$"
            self._taken.add(spelling)
            self._spellings[symbol] = spelling
        return self._spellings[symbol]

    def _operand(self, operand: Operand) -> str:
        if isinstance(operand, Reg):
            return operand.machine_name
        if isinstance(operand, Symbol):
            return repr(Symbol(self._name(operand.name), operand.offset))
        return repr(operand)

    def function(self, function: Function) -> Iterator[str]:
        name = self._name(function.name)
        yield from ("", f".function {name}", f"{name}:")
        for label, next_label in following(function).items():
            block = function.blocks[label]
            if block is not function.entry:
                yield f"{self._name(label_address(function, label).name)}:"
            yield from (f"{_INDENT}// {note}" for note in block.notes)
            for bundle in _bundles(block, next_label):
                text = "; ".join(self._operation(op, next_label) for op in bundle) or "nop"
                yield _with_source_lines(_INDENT + text, bundle)

    def _operation(self, op: Op, next_label: str) -> str:
        name, dests, sources, guard = _machine_form(op, next_label)
        text = f"{', '.join(map(self._operand, dests))} = {name}" if dests else name
        if sources:
            text += f" {', '.join(map(self._operand, sources))}"
        return text if guard is None else f"{text} if {guard.machine_name}"

    def data(self, data: Data) -> Iterator[str]:
        yield from (f".align {data.alignment}", f"{self._name(data.name)}:")
        contents, start = bytes(data.contents), 0
        for offset, symbol in sorted(data.relocations.items()):
            yield from _bytes(contents[start:offset], offset - start)
            yield f"{_INDENT}.dword {self._operand(symbol)}"
            start = offset + 8
        # An empty object still has an address of its own.
        yield from _bytes(contents[start:], max(data.size, 1) - start)


def _bundles(block: Block, next_label: str) -> list[list[Op]]:
    bundles: list[list[Op]] = [[] for _ in range(block_cycles(block, next_label))]
    for op in block.ops:
        if not falls_through(op, next_label):
            bundles[cycle_of(op)].append(op)
    return bundles


def _machine_form(
    op: Op, next_label: str
) -> tuple[str, Sequence[Reg], Sequence[Operand], Reg | None]:
    """The opcode, destinations, sources and guard that the machine sees."""
    opcode, guard = op.opcode, op.guard
    if opcode is opcodes.STACKRESTORE:
        return "move", op.dests, op.sources, guard
    if opcode is opcodes.UNREACHABLE:
        return "trap.abort", [], [], None
    target = target_register(op)
    if target is None or opcode.kind not in (Kind.BRANCH, Kind.CALL):
        return opcode.name, op.dests, op.sources, guard
    if opcode is opcodes.CALL:
        return "brl", [LINK], [target], guard
    if opcode is opcodes.RET:
        return "rts", [], [target], guard
    if opcode is opcodes.BR:
        return "brcf" if op.targets[0] == next_label else "brct", [], [target, op.sources[0]], None
    if opcode.directions:
        return opcode.name, op.dests, [target, *op.sources[:-1]], None
    return ("bru", [], [target], None) if guard is None else ("brct", [], [target, guard], None)


def _with_source_lines(text: str, bundle: Sequence[Op]) -> str:
    """Append `file:line` for the whole bundle or, where they differ, a line for each operation."""
    places = [op.position[:2] if op.position and op.position.line else None for op in bundle]
    if not any(places):
        return text
    entries, last_file = [], None
    for place in places[: 1 if len(set(places)) == 1 else None]:
        if place is None:
            entries.append("-")
            continue
        file, line = place
        shown = "".join(char if char.isprintable() else "?" for char in file)
        entries.append(str(line) if file == last_file else f"{shown}:{line}")
        last_file = file
    return f"{text:<{_COMMENT_COLUMN}}  // {', '.join(entries)}"


def _bytes(contents: bytes, size: int) -> Iterator[str]:
    """Directives for `size` bytes: `contents`, then zeros."""
    contents = contents.rstrip(b"\0")
    if _TEXT.fullmatch(contents):
        for start in range(0, len(contents), _CHARACTERS_PER_LINE):
            text = contents[start : start + _CHARACTERS_PER_LINE].decode()
            yield f'{_INDENT}.ascii "{text.translate(_ESCAPES)}"'
    else:
        for number, run in enumerate(_ZEROS.split(contents)):
            if number % 2:
                yield f"{_INDENT}.zero {len(run)}"
                continue
            for start in range(0, len(run), _BYTES_PER_LINE):
                yield f"{_INDENT}.byte {', '.join(map(str, run[start : start + _BYTES_PER_LINE]))}"
    if size > len(contents):
        yield f"{_INDENT}.zero {size - len(contents)}"
