"""Reads the IR's text form, as `printer` writes it or as a person would.

A person may write registers as bare names (`p, q = cmpp.w.lt.un.uc a, b`), whose file follows
from where they stand; may leave out the first label; and may fall through to the next block.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from machine.opcode import File, Kind, Opcode
from machine.source import InputError, Position
from midend.ir import opcodes
from midend.ir.code import UNKNOWN_ACCESS, Block, Data, Function, Module, Op, Slot, jump
from midend.ir.operand_parser import NAME, Line, RegisterTable, parse_literal
from midend.ir.operands import CONSTANT_REGS, Operand, Symbol, file_of
from midend.ir.printer import FORMAT_VERSION
from midend.ir.verifier import VerifyError, verify_function

_EXTENT = r"\s+size\s+(\d{1,10})\s+align\s+(\d{1,5})"
_DATA = re.compile(rf"data\s+@({NAME}){_EXTENT}(\s+constant)?\s*(\{{)?")
_SLOT = re.compile(rf"slot\s+%({NAME}){_EXTENT}")
_FUNCTION = re.compile(rf"function\s+@({NAME})\s*\((.*)\)\s*(?:->\s*([rfp])\b)?([\w\s]*)\{{")
_LABEL = re.compile(rf"({NAME}):")
_CYCLE = re.compile(r"\[(\d{1,9})\]\s*")
_SOURCE_LINE = re.compile(r"(.+):(\d{1,9})")
_BRANCHES_TO_LABELS = (opcodes.JMP, opcodes.BR, opcodes.SWITCH)


class _Statement(NamedTuple):
    """An operation split into words, before its registers are known."""

    line: Line
    opcode: Opcode
    dests: list[str]
    sources: list[str]
    targets: list[str]
    guard: str | None
    cycle: int | None
    facts: list[str]


def parse_module(text: str, name: str = "<ir>") -> Module[Function]:
    """Parse and verify a program. Any fault is an `InputError` with its line."""
    module: Module[Function] = Module()
    origins: dict[Op | Function | Data, Line] = {}
    lines = _lines(text, name)
    for line in lines:
        item: Data | Function
        if version := re.fullmatch(r"ir\s+(\d{1,9})", line.code):
            if int(version[1]) > FORMAT_VERSION:
                raise line.error(f"IR format {version[1]} needs a newer dohcc")
            continue
        if match := _DATA.fullmatch(line.code):
            item = _parse_data(match, line, lines)
        elif match := _FUNCTION.fullmatch(line.code):
            item = _parse_function(match, line, lines, origins)
        else:
            raise line.error("expected 'function @NAME(PARAMS) {' or 'data @NAME size N align N'")
        if item.name in module.functions or item.name in module.data:
            raise line.error(f"@{item.name} is defined twice", item.name)
        origins[item] = line
        if isinstance(item, Data):
            module.data[item.name] = item
        else:
            module.functions[item.name] = item
    _verify(module, origins, name)
    return module


def parse_function(text: str, name: str = "<ir>") -> Function:
    """The first function of a program."""
    return next(iter(parse_module(text, name).functions.values()))


def _verify(module: Module[Function], origins: dict[Op | Function | Data, Line], name: str) -> None:
    if not module.functions:
        raise InputError.at(Position(name, 1), "the file defines no function")
    for data in module.data.values():
        for symbol in data.relocations.values():
            if symbol.name not in module.data and symbol.name not in module.functions:
                raise origins[data].error(f"there is no function or data @{symbol.name}")
    for function in module.functions.values():
        try:
            verify_function(function, module)
            _verify_calls(function, module)
        except VerifyError as error:
            line = origins.get(error.op or function, origins[function])
            raise line.error(error.cause) from None


def _verify_calls(function: Function, module: Module[Function]) -> None:
    """A value of the wrong file would be looked for in a register that it is not in."""
    for call in (op for op in function.ops() if op.opcode is opcodes.CALL):
        target, *arguments = call.sources
        if isinstance(target, Symbol) and (callee := module.functions.get(target.name)):
            pairs = [*zip(arguments, map(file_of, callee.params), strict=False)]
            pairs += [(dest, callee.result) for dest in call.dests if callee.result]
            for value, file in pairs:
                if file_of(value) is not file:
                    cause = f"@{callee.name} has a register of file '{file}' for {value!r}"
                    raise VerifyError(function, cause, call)


def _lines(text: str, name: str) -> Iterator[Line]:
    for number, raw in enumerate(text.split("\n"), 1):
        code, _, comment = raw.partition("//")
        if code.strip():
            yield Line(Position(name, number), raw, code.strip(), comment.strip())


def _body(heading: Line, lines: Iterator[Line]) -> Iterator[Line]:
    for line in lines:
        if line.code == "}":
            return
        yield line
    raise heading.error("this '{' is never closed", "{")


def _extent(match: re.Match[str], line: Line) -> Slot:
    size, alignment = int(match[2]), int(match[3])
    if alignment.bit_count() != 1:
        raise line.error("an alignment is a power of two", "align")
    if size >= 1 << 30:
        raise line.error("an object must be smaller than 1 GiB", "size")
    return Slot(size, alignment)


def _parse_data(match: re.Match[str], heading: Line, lines: Iterator[Line]) -> Data:
    data = Data(match[1], *_extent(match, heading), constant=bool(match[4]))
    has_body = bool(match[5])
    if not has_body:
        return data
    contents = bytearray()
    for line in _body(heading, lines):
        if re.fullmatch(r"bytes(\s*[0-9a-fA-F]{2})+", line.code, re.ASCII):
            contents += bytes.fromhex(line.code.removeprefix("bytes"))
            end = len(contents)
        elif address := re.fullmatch(r"address\s+(\d{1,10})\s+(@\S+)", line.code):
            symbol = parse_literal(address[2], line)
            assert isinstance(symbol, Symbol)
            data.relocations[int(address[1])] = symbol
            end = int(address[1]) + 8
        else:
            raise line.error("expected 'bytes HEX', 'address OFFSET @SYMBOL' or '}'")
        if end > data.size:
            raise line.error(f"@{data.name} has only {data.size} bytes")
    data.contents = bytes(contents)
    return data


def _parse_function(
    match: re.Match[str],
    heading: Line,
    lines: Iterator[Line],
    origins: dict[Op | Function | Data, Line],
) -> Function:
    function = Function(match[1], position=heading.position)
    function.result = File(match[3]) if match[3] else None
    function.attributes = frozenset(match[4].split())
    statements: dict[str, list[_Statement]] = {}
    current: list[_Statement] = []
    unlabelled = current
    for line in _body(heading, lines):
        if slot := _SLOT.fullmatch(line.code):
            if slot[1] in function.slots:
                raise line.error(f"slot %{slot[1]} is defined twice", slot[1])
            function.slots[slot[1]] = _extent(slot, line)
        elif label := _LABEL.fullmatch(line.code):
            if label[1] in statements:
                raise line.error(f"label {label[1]} is defined twice")
            current = statements[label[1]] = []
        else:
            current.append(_split(line))

    numbers = (re.search(r"\d{0,9}$", label, re.ASCII) for label in statements)
    function.last_label = max((int(n[0]) for n in numbers if n and n[0]), default=0)
    first = next(iter(statements), None)
    if unlabelled or any(first in s.targets for block in statements.values() for s in block):
        label_for_entry = function.new_label("entry") if "entry" in statements else "entry"
        statements = {label_for_entry: unlabelled, **statements}

    params = _words(match[2], heading)
    registers = _declare(function, params, heading, statements)
    function.params = [registers.lookup(word) for word in params]
    if len(set(function.params).difference(CONSTANT_REGS)) < len(params):
        raise heading.error("each parameter needs a register of its own", "(")
    for name, block in statements.items():
        function.blocks[name] = Block(name, [_build(statement, registers) for statement in block])
        origins.update(zip(function.blocks[name].ops, (s.line for s in block), strict=True))
    _fall_through(function)
    return function


def _declare(
    function: Function, params: list[str], heading: Line, blocks: dict[str, list[_Statement]]
) -> RegisterTable:
    registers = RegisterTable()
    for word in params:
        registers.mention(word, "", heading, assigned=True)
    for statement in (statement for block in blocks.values() for statement in block):
        opcode, line = statement.opcode, statement.line
        for index, word in enumerate(statement.dests):
            registers.mention(word, "".join(opcode.results[index : index + 1]), line, assigned=True)
        for index, word in enumerate(statement.sources):
            if parse_literal(word, line) is None:
                registers.mention(word, "".join(opcode.sources[index : index + 1]), line)
        if statement.guard:
            registers.mention(statement.guard, "P", line)
    registers.create(function)
    return registers


def _fall_through(function: Function) -> None:
    blocks = list(function.blocks.values())
    for block, following in pairwise(blocks):
        if not block.ops or not block.terminator.is_branch or block.terminator.guard is not None:
            block.ops.append(jump(following.label, function.position))


def _words(text: str, line: Line) -> list[str]:
    words = [word.strip() for word in text.split(",")] if text.strip() else []
    if "" in words:
        raise line.error("an operand is missing", ",")
    return words


def _split(line: Line) -> _Statement:
    code, cycle, facts, guard = line.code, None, "", None
    if match := _CYCLE.match(code):
        code, cycle = code[match.end() :], int(match[1])
    if code.endswith("}") and "{" in code:
        code, _, facts = code[:-1].partition("{")
    dests, _, code = code.rpartition("=")
    words = code.split()
    if len(words) > 2 and words[-2] == "if":
        words, guard = words[:-2], words[-1]
    opcode = opcodes.find_opcode(words[0].lower()) if words else None
    if opcode is None:
        name = words[0] if words else "="
        raise line.error(f"'{name}' is not an operation", name)
    if cause := _refusal(opcode):
        raise line.error(cause, words[0])
    operands = _words(" ".join(words[1:]), line)
    count = len(opcode.sources) if opcode in _BRANCHES_TO_LABELS else len(operands)
    sources, targets = operands[:count], operands[count:]
    return _Statement(
        line, opcode, _words(dests, line), sources, targets, guard, cycle, _words(facts, line)
    )


def _refusal(opcode: Opcode) -> str | None:
    """Only the back end can place these: the passes before it would not see what they do."""
    if opcode.directions or opcode.name == "pred_clear_all_rotating":
        return "a pipelined loop cannot be read back; write the IR with '-fno-modulo'"
    if "B" in (*opcode.sources, *opcode.results) or opcode.kind is Kind.CLEAR:
        return f"'{opcode}' can stand only in assembly"
    return None


def _build(statement: _Statement, registers: RegisterTable) -> Op:
    line = statement.line

    def operand(word: str) -> Operand:
        literal = parse_literal(word, line)
        return registers.lookup(word) if literal is None else literal

    source_line = _SOURCE_LINE.fullmatch(line.comment)
    op = Op(
        statement.opcode,
        [registers.lookup(word) for word in statement.dests],
        list(map(operand, statement.sources)),
        registers.lookup(statement.guard) if statement.guard else None,
        statement.targets,
        Position(source_line[1], int(source_line[2])) if source_line else line.position,
        cycle=statement.cycle,
    )
    if len(op.dests) == 2 and op.dests[0] == op.dests[1] and op.dests[0] not in CONSTANT_REGS:
        raise line.error("the two results need different registers")
    for fact in statement.facts:
        _add_fact(op, fact, line)
    return op


def _add_fact(op: Op, fact: str, line: Line) -> None:
    name, equals, value = (part.strip() for part in fact.partition("="))
    default = UNKNOWN_ACCESS._asdict().get(name, ...)
    if name == "probability" and re.fullmatch(r"\d*\.?\d+(e-?\d+)?", value):
        op.probability = float(value)
    elif name == "objects" and equals:
        op.access = op.access._replace(objects=frozenset(filter(None, value.split("|"))))
    elif (default is False and not equals) or (default == "" and value):
        op.access = op.access._replace(**{name: value or True})  # type: ignore[arg-type]
    else:
        raise line.error(f"'{fact}' is not a fact about an operation", fact)
