"""Reads the operations of one line, and holds them against the machine's registers and units."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

from machine.arithmetic import fits_literal
from machine.assembler.syntax import Mistake, quoted, split_list, value
from machine.description import Machine
from machine.opcode import CONTROL_NAMES, File, Opcode
from machine.operations import find_opcode, fixed_opcodes
from machine.program import Operand, Operation, Register
from machine.source import Position, suggestion
from machine.traps.table import TRAPS

_REGISTER = re.compile(r"([rfpb])(?:([0-9]{1,9})|\[([0-9]{1,9})\])")
_GUARD = re.compile(r"\sif(?:\s|$)")
_LETTERS = {File.GPR: "I", File.FPR: "F", File.PR: "P", File.BTR: "B", File.CR: "C"}
_KINDS = {
    "I": "an r register",
    "F": "an f register",
    "P": "a p register",
    "B": "a b register",
    "C": "a control register",
    "L": "a literal",
}

_Parsed = tuple[Opcode, tuple[Register, ...], tuple[Operand, ...], Register | None, str]


class BundleReader:
    def __init__(self, machine: Machine, symbols: Mapping[str, int]) -> None:
        self._machine, self._symbols = machine, symbols
        # Programs repeat themselves, so each spelling is read once.
        self._operations: dict[str, _Parsed] = {}
        self._operands: dict[str, Operand] = {}

    def read(self, texts: Sequence[str], positions: Sequence[Position]) -> tuple[Operation, ...]:
        operations = []
        for text, position in zip(texts, positions, strict=True):
            if text not in self._operations:
                self._operations[text] = self._operation(text)
            operations.append(Operation(*self._operations[text], position))
        if len(operations) > 1:
            self._check_resources(operations)
        return tuple(operations)

    def _check_resources(self, operations: Sequence[Operation]) -> None:
        machine = self._machine
        if len(operations) > machine.issue:
            raise Mistake(
                operations[machine.issue].text,
                f"too many operations: this bundle has {len(operations)}, "
                f"and '{machine.name}' issues {machine.issue} a cycle",
            )
        units = [machine.unit(operation.opcode) for operation in operations]
        for unit, count in machine.units.items():
            if units.count(unit) > count:
                users = [op for op, used in zip(operations, units, strict=True) if used is unit]
                raise Mistake(
                    users[count].text,
                    f"too many operations for the {unit} units: this bundle has {len(users)}, "
                    f"and '{machine.name}' has {count}",
                )

    def _operation(self, text: str) -> _Parsed:
        body, *guards = _GUARD.split(text, maxsplit=1)
        left, equals, right = body.partition("=")
        words = (right if equals else left).split(None, 1)
        if not words:
            raise Mistake(text, "expected an operation after '='")
        opcode = find_opcode(words[0].lower()) or _unknown_opcode(words[0])
        dest_texts = split_list(left.strip()) if equals else []
        source_texts = split_list(words[1].strip()) if words[1:] else []
        dests = self._list(opcode, "result", dest_texts, opcode.results)
        sources = self._list(opcode, "source", source_texts, opcode.sources)
        guard = self._guard(opcode, guards[0].strip()) if guards else None
        return opcode, tuple(d for d in dests if isinstance(d, Register)), sources, guard, text

    def _list(
        self, opcode: Opcode, role: str, texts: Sequence[str], allowed: Sequence[str]
    ) -> tuple[Operand, ...]:
        if len(texts) != len(allowed):
            wanted = f"{len(allowed)} {role}" + "s" * (len(allowed) != 1)
            raise Mistake(opcode.name, f"'{opcode}' has {wanted}, not {len(texts)}")
        operands = tuple(map(self._operand, texts))
        for place, operand in enumerate(operands):
            letter = "L" if isinstance(operand, int) else _LETTERS[operand.file]
            if letter not in allowed[place]:
                kinds = " or ".join(_KINDS[kind] for kind in allowed[place])
                message = f"{role} {place + 1} of '{opcode}' must be {kinds}"
                raise Mistake(texts[place], f"{message}, not {quoted(texts[place])}")
        return operands

    def _guard(self, opcode: Opcode, text: str) -> Register:
        if opcode.directions:
            raise Mistake(" if", f"'{opcode.mnemonic}' cannot have a guard")
        guard = self._register(text)
        if guard is None or guard.file is not File.PR:
            raise Mistake(text or " if", "a guard is one p register, as in 'if p2'")
        return guard

    def _operand(self, text: str) -> Operand:
        if text not in self._operands:
            self._operands[text] = self._register(text) or self._literal(text)
        return self._operands[text]

    def _literal(self, text: str) -> int:
        number = value(text, self._symbols)
        if not fits_literal(number):
            raise Mistake(text, f"{quoted(text)} does not fit in a signed 32-bit literal")
        return number

    def _register(self, text: str) -> Register | None:
        if text.lower() in CONTROL_NAMES:
            return Register(File.CR, CONTROL_NAMES.index(text.lower()))
        match = _REGISTER.fullmatch(text.lower())
        if not match:
            return None
        register = Register(File(match[1]), int(match[2] or match[3]), match[2] is None)
        machine, kind = self._machine, "rotating" if register.rotating else "static"
        count = (machine.rotating if register.rotating else machine.static)[register.file]
        if register.number >= count:
            last = register._replace(number=count - 1)
            has = f"its last is {last}" if count else f"it has no {kind} {register.file} registers"
            raise Mistake(text, f"'{machine.name}' has no register {register}: {has}")
        return register


def _unknown_opcode(name: str) -> Opcode:
    message = f"the machine has no operation {quoted(name)}"
    if name.lower().startswith(("cmp", "fcmp")):
        raise Mistake(name, f"{message}; a compare reads like cmpr.w.lt or fcmpp.d.eq.un.uc")
    forms = [opcode.name for opcode in fixed_opcodes() if opcode.mnemonic == name.lower()]
    if forms:
        raise Mistake(name, f"{message}; it needs a suffix, as in {', '.join(forms[:4])}")
    known = [*(opcode.name for opcode in fixed_opcodes()), *(f"trap.{trap}" for trap in TRAPS)]
    raise Mistake(name, message + suggestion(name.lower(), known))
