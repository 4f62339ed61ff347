"""The IR as text. `parser` reads it back; docs/ir.md describes the notation."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator

from midend.ir.code import Block, Data, Function, Module, Op, Routine, RoutineT

FORMAT_VERSION = 1
INDENT = "    "
_COMMENT_COLUMN = 56
_BYTES_PER_LINE = 32


def format_op(op: Op) -> str:
    """The operation alone, without its facts, cycle and source line."""
    text = op.opcode.name
    if op.dests:
        text = f"{', '.join(map(repr, op.dests))} = {text}"
    if operands := [*map(repr, op.sources), *op.targets]:
        text += f" {', '.join(operands)}"
    return text if op.guard is None else f"{text} if {op.guard!r}"


def format_line(op: Op, text: str | None = None) -> str:
    """A whole line for the operation; another form may give its own spelling as `text`."""
    line = INDENT + ("" if op.cycle is None else f"[{op.cycle}] ") + (text or format_op(op))
    if facts := list(_facts(op)):
        line += f" {{{', '.join(facts)}}}"
    if op.position is None:
        return line
    file = op.position.file.replace("\n", " ")
    return f"{line:<{_COMMENT_COLUMN}} // {file}:{op.position.line}"


def _facts(op: Op) -> Iterator[str]:
    if op.probability is not None:
        yield f"probability={op.probability:.4g}"
    for name, value in op.access._asdict().items():
        if isinstance(value, frozenset):
            yield f"{name}={'|'.join(sorted(value))}"
        elif value is True:
            yield name
        elif value:
            yield f"{name}={value.replace(' ', '_')}"


def block_lines(block: Block) -> Iterator[str]:
    yield f"{block.label}:"
    yield from (f"{INDENT}// {note}" for note in block.notes)
    yield from map(format_line, block.ops)


def format_routine(routine: Routine, body: Iterable[str]) -> str:
    """The signature and frame of a function in any form, around the lines of its body."""
    heading = [f"function @{routine.name}({', '.join(map(repr, routine.params))})"]
    if routine.result is not None:
        heading.append(f"-> {routine.result}")
    slots = (
        f"{INDENT}slot %{name} size {slot.size} align {slot.alignment}"
        for name, slot in routine.slots.items()
    )
    return "\n".join([" ".join([*heading, *sorted(routine.attributes), "{"]), *slots, *body, "}"])


def format_function(function: Function) -> str:
    body = (line for block in function.blocks.values() for line in block_lines(block))
    return format_routine(function, body)


def format_data(data: Data) -> str:
    heading = f"data @{data.name} size {data.size} align {data.alignment}"
    heading += " constant" if data.constant else ""
    contents = bytes(data.contents).rstrip(b"\0")
    lines = [
        f"{INDENT}bytes {contents[start : start + _BYTES_PER_LINE].hex(' ', -4)}"
        for start in range(0, len(contents), _BYTES_PER_LINE)
    ]
    lines += [f"{INDENT}address {at} {to!r}" for at, to in sorted(data.relocations.items())]
    return "\n".join([f"{heading} {{", *lines, "}"]) if lines else heading


def format_program(module: Module[RoutineT], format_body: Callable[[RoutineT], str]) -> str:
    """A whole program in any form, given that form's way to print a function."""
    data = "\n".join(map(format_data, module.data.values()))
    parts = [f"ir {FORMAT_VERSION}", data, *map(format_body, module.functions.values())]
    return "\n\n".join(filter(None, parts)) + "\n"


def format_module(module: Module[Function]) -> str:
    return format_program(module, format_function)
