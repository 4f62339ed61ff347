"""The assembler: a first pass gives every label its address, and a second reads the operands."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from typing import NamedTuple, TypeVar

from machine.assembler import data
from machine.assembler.bundles import BundleReader
from machine.assembler.syntax import Mistake, quoted, source_positions, split_comment
from machine.description import Machine
from machine.memory import CODE_BASE, DATA_START
from machine.program import Bundle, Program
from machine.source import Diagnostic, InputError, Position, suggestion

_MOST_ERRORS = 20
_NAME = re.compile(r"[\w.$]+", re.ASCII)
_LABEL = re.compile(rf"({_NAME.pattern})\s*:\s*", re.ASCII)
_ENTRY_POINTS = ("_start", "main")


class _Code(NamedTuple):
    line: int
    text: str
    comment: str | None
    function: str
    labels: tuple[str, ...]
    notes: tuple[str, ...]


class _Data(NamedTuple):
    line: int
    directive: str
    operands: str
    address: int


class _Line(NamedTuple):
    line: int
    text: str


_Item = TypeVar("_Item", _Code, _Data, _Line)
_Result = TypeVar("_Result")


def assemble(text: str, machine: Machine, path: str = "<assembly>") -> Program:
    """The program that `text` spells, or an `InputError` that lists what is wrong with it."""
    return _Assembler(text, machine, path).run()


class _Assembler:
    def __init__(self, text: str, machine: Machine, path: str) -> None:
        self._lines, self._machine, self._path = text.split("\n"), machine, path
        self._errors: list[Diagnostic] = []
        self._symbols: dict[str, int] = {}
        self._defined_at: dict[str, int] = {}
        self._code: list[_Code] = []
        self._data: list[_Data] = []
        self._data_end = DATA_START
        self._in_data = False
        self._function = ""
        self._function_starts: dict[str, int] = {}
        self._labels: list[str] = []  # These and the notes wait for the next bundle.
        self._notes: list[str] = []
        self._reader = BundleReader(machine, self._symbols)

    def run(self) -> Program:
        self._each(self._place, (_Line(*numbered) for numbered in enumerate(self._lines, 1)))
        bundles = self._each(self._bundle, self._code)
        contents = self._each(self._contents, self._data)
        if self._errors:
            raise InputError(*sorted(self._errors, key=lambda error: error.position or ()))
        starts = [*self._function_starts.values(), len(bundles)]
        functions = dict(zip(self._function_starts, map(range, starts, starts[1:]), strict=True))
        return Program(
            self._machine,
            self._path,
            bundles,
            self._symbols,
            functions,
            self._entry(),
            [piece for piece in contents if piece[1]],
            self._data_end,
        )

    def _each(self, read: Callable[[_Item], _Result], items: Iterable[_Item]) -> list[_Result]:
        """Read on after a mistake, so that one run reports several."""
        results = []
        for item in items:
            if len(self._errors) >= _MOST_ERRORS:
                break
            try:
                results.append(read(item))
            except Mistake as mistake:
                text = self._lines[item.line - 1]
                position = Position(self._path, item.line, _column(mistake.piece, text))
                self._errors.append(Diagnostic(position, mistake.message, "error", text))
        return results

    def _place(self, line: _Line) -> None:
        code, comment = split_comment(line.text)
        if not code and comment and not self._in_data:
            self._notes.append(comment)
        while ":" in code and (label := _LABEL.match(code)):
            self._define(label[1], line.line)
            code = code[label.end() :]
        if code.startswith("."):
            directive, *operands = code.split(None, 1)
            self._directive(directive.lower(), "".join(operands), line.line)
        elif code.startswith(("#", ";", "/*")):
            raise Mistake(code, "a comment starts with //")
        elif code and self._in_data:
            raise Mistake(code, "an operation cannot stand in .data: put .text before it")
        elif code:
            labels, notes = tuple(self._labels), tuple(self._notes)
            self._code.append(_Code(line.line, code, comment, self._function, labels, notes))
            self._labels, self._notes = [], []

    def _define(self, name: str, line: int) -> None:
        if name in self._symbols:
            raise Mistake(
                name, f"{quoted(name)} is already defined, at line {self._defined_at[name]}"
            )
        self._defined_at[name] = line
        self._symbols[name] = self._data_end if self._in_data else CODE_BASE + len(self._code)
        if not self._in_data:
            self._labels.append(name)

    def _directive(self, directive: str, operands: str, line: int) -> None:
        self._notes = []
        if directive in (".text", ".data"):
            self._in_data = directive == ".data"
            if operands:
                raise Mistake(operands, f"'{directive}' takes no operand")
        elif directive == ".function":
            if not _NAME.fullmatch(operands):
                raise Mistake(operands or directive, "'.function' needs a name")
            if operands in self._function_starts:
                raise Mistake(operands, f"there is already a function {quoted(operands)}")
            self._function, self._function_starts[operands] = operands, len(self._code)
            self._in_data = False
        elif directive not in data.DIRECTIVES:
            hint = suggestion(directive, [".text", ".data", ".function", *data.DIRECTIVES])
            raise Mistake(directive, f"unknown directive {quoted(directive)}{hint}")
        elif not self._in_data:
            raise Mistake(directive, f"'{directive}' cannot stand among code: put .data before it")
        else:
            end = self._data_end + data.size_of(directive, operands, self._data_end)
            if end > CODE_BASE:
                raise Mistake(operands, "the static data does not fit in the largest memory")
            self._data.append(_Data(line, directive, operands, self._data_end))
            self._data_end = end

    def _bundle(self, code: _Code) -> Bundle:
        pieces = map(str.strip, code.text.split(";"))
        texts = [text for text in pieces if text and text.lower() != "nop"]
        here = Position(self._path, code.line)
        places = source_positions(code.comment, len(texts)) if code.comment else None
        positions = [place or here for place in places] if places else [here] * len(texts)
        operations = self._reader.read(texts, positions)
        return Bundle(operations, code.line, code.function, code.labels, code.notes)

    def _contents(self, item: _Data) -> tuple[int, bytes]:
        return item.address, data.contents_of(item.directive, item.operands, self._symbols)

    def _entry(self) -> int:
        name = next((name for name in _ENTRY_POINTS if name in self._symbols), None)
        if name is None:
            message = "the program has nowhere to start: it needs a label 'main' or '_start'"
            raise InputError.at(Position(self._path), message)
        index, line = self._symbols[name] - CODE_BASE, self._defined_at[name]
        if not 0 <= index < len(self._code):
            message = f"'{name}' must label a bundle"
            raise InputError.at(Position(self._path, line), message, self._lines[line - 1])
        return index


def _column(piece: str, line: str) -> int:
    """Where `piece` stands as a whole, so that `r1` is not found inside `r12`; 0 if nowhere."""
    whole = re.search(rf"(?<![\w.$]){re.escape(piece[:200])}(?![\w.$])", line, re.IGNORECASE)
    return 1 + (whole.start() if whole else line.find(piece))
