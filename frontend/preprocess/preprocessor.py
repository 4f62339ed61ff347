"""Directives: which lines of which files reach the macro expander."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence

from frontend.diagnostics import Diagnostics
from frontend.limits import MAX_INCLUDE_DEPTH, MAX_INCLUDED_FILES
from frontend.preprocess.conditions import evaluate
from frontend.preprocess.expansion import Expander
from frontend.preprocess.includes import LIBRARY_HEADERS, explain_missing, find_header, header_name
from frontend.preprocess.macros import Macro, macro_name, parse_definition
from frontend.preprocess.tokens import Scanner, Token, prototype_name, spell, tokenize
from machine.source import Position, read_text

_COMMAND_LINE = Position("<command line>")
_OPENERS = ("if", "ifdef", "ifndef")
_ALTERNATIVES = ("elif", "elifdef", "elifndef", "else")


class _Conditional:
    """An open `#if`. It is `settled` once no later group of it can be chosen."""

    __slots__ = ("active", "directive", "seen_else", "settled")

    def __init__(self, directive: Token, settled: bool) -> None:
        self.directive = directive
        self.settled = settled
        self.active = False
        self.seen_else = False


class _OpenFile:
    __slots__ = ("conditionals", "included_at", "is_standard", "path", "scanner")

    def __init__(
        self, path: str, text: str, included_at: Position | None, diagnostics: Diagnostics
    ) -> None:
        self.path, self.included_at = path, included_at
        self.is_standard = path.startswith(LIBRARY_HEADERS + os.sep)
        name, lines = path, text.split("\n")
        if self.is_standard:
            name = f"<{path[len(LIBRARY_HEADERS) + 1 :].replace(os.sep, '/')}>"
        diagnostics.add_source(name, lines, included_at)
        self.scanner = Scanner(name, lines, diagnostics, self.is_standard)
        self.conditionals: list[_Conditional] = []

    @property
    def active(self) -> bool:
        return not self.conditionals or self.conditionals[-1].active


class Preprocessor:
    """Preprocesses one translation unit."""

    def __init__(self, diagnostics: Diagnostics, include_dirs: Sequence[str] = ()) -> None:
        self._diagnostics = diagnostics
        self._include_dirs = include_dirs
        self._expander = Expander(diagnostics)
        self._macros = self._expander.macros
        self._files: list[_OpenFile] = []
        self._included_files = 0
        self._once: set[str] = set()
        self._pushed_macros: dict[str, list[dict[str, Macro | None]]] = {}
        self._handlers: dict[str, Callable[[Token, list[Token]], None]] = {
            "define": self._define,
            "undef": self._undefine,
            "include": self._include,
            "line": self._line,
            "error": self._message,
            "warning": self._message,
        }

    def define(self, definition: str) -> None:
        """Act on `-D NAME` or `-D NAME=BODY`."""
        name, equals, body = definition.partition("=")
        tokens = tokenize(f"{name} {body if equals else 1}", _COMMAND_LINE, self._diagnostics)
        for token in tokens:
            token.position = _COMMAND_LINE
        self._define(Token("ID", "define", _COMMAND_LINE), tokens)

    def undefine(self, name: str) -> None:
        self._macros.pop(name, None)

    def run(self, path: str, text: str) -> list[Token]:
        self._files.append(_OpenFile(path, text, None, self._diagnostics))
        tokens = self._expander.expand([], self._next_text_line)
        return self._finish(tokens)

    def _next_text_line(self) -> list[Token] | None:
        """Carry out directives up to the next line of program text."""
        while self._files:
            file = self._files[-1]
            line = file.scanner.next_line()
            if line is None:
                for conditional in file.conditionals[-1:]:
                    opener = conditional.directive
                    self._diagnostics.fatal(opener.position, f"#{opener.value} has no #endif")
                self._files.pop()
            elif line[0].type != "HASH":
                if file.active:
                    return line
            elif len(line) > 1 and (text := self._directive(file, line[1], line[2:])):
                return text
        return None

    def _directive(self, file: _OpenFile, directive: Token, operands: list[Token]) -> list[Token]:
        """Carry out a directive. Only a pragma leaves a token behind."""
        name = directive.value
        if name in _OPENERS or name in _ALTERNATIVES or name == "endif":
            self._conditional(file, directive, operands)
        elif not file.active:
            pass
        elif name in self._handlers:
            self._handlers[name](directive, operands)
        elif name == "pragma":
            return self._pragma(directive, operands)
        elif directive.type == "NUMBER":  # A line marker, as in the output of a preprocessor.
            self._line(directive, [directive, *operands[:1]])
        elif name not in ("ident", "sccs"):
            self._refuse_directive(directive)
        return []

    def _refuse_directive(self, directive: Token) -> None:
        import difflib

        known = [*self._handlers, *_OPENERS, *_ALTERNATIVES, "endif", "pragma"]
        close = difflib.get_close_matches(directive.value.lower(), known, 1)
        hint = f"; did you mean #{close[0]}?" if close else ""
        self._diagnostics.fatal(directive.position, f"unknown directive #{directive.value}{hint}")

    def _conditional(self, file: _OpenFile, directive: Token, operands: list[Token]) -> None:
        name = directive.value
        if name in _OPENERS:
            file.conditionals.append(_Conditional(directive, settled=not file.active))
        elif not file.conditionals:
            self._diagnostics.fatal(directive.position, f"#{name} without #if")
        if name == "endif":
            file.conditionals.pop()
            return
        conditional = file.conditionals[-1]
        if conditional.seen_else:
            self._diagnostics.fatal(directive.position, f"#{name} after #else")
        conditional.seen_else = name == "else"
        conditional.active = not conditional.settled and self._holds(directive, operands)
        conditional.settled |= conditional.active

    def _holds(self, directive: Token, operands: list[Token]) -> bool:
        if directive.value == "else":
            if operands:
                self._diagnostics.warning(operands[0].position, "tokens after #else are ignored")
            return True
        if directive.value.endswith("def"):
            defined = macro_name(directive, operands, self._diagnostics) in self._macros
            return defined != directive.value.endswith("ndef")
        tokens = self._expander.expand(self._answer_has_include(operands), in_condition=True)
        return evaluate(directive, tokens, self._diagnostics)

    def _answer_has_include(self, tokens: list[Token]) -> list[Token]:
        values = [token.value for token in tokens]
        answered: list[Token] = []
        index = 0
        while index < len(tokens):
            token = tokens[index]
            if values[index : index + 2] == ["__has_include", "("] and ")" in values[index:]:
                close = values.index(")", index)
                header = header_name(tokens[index + 2 : close], token, self._diagnostics)
                found = find_header(header, self._files[-1].path, self._include_dirs)
                token, index = Token("NUMBER", "1" if found else "0", token.position), close
            answered.append(token)
            index += 1
        return answered

    def _define(self, directive: Token, operands: list[Token]) -> None:
        macro = parse_definition(directive, operands, self._diagnostics)
        previous = self._macros.get(macro.name)
        if previous is not None and not previous.same_as(macro):
            self._diagnostics.warning(macro.position, f"macro '{macro.name}' is redefined")
            self._diagnostics.note(previous.position, "the previous definition is here")
        self._macros[macro.name] = macro

    def _undefine(self, directive: Token, operands: list[Token]) -> None:
        self.undefine(macro_name(directive, operands, self._diagnostics))

    def _include(self, directive: Token, operands: list[Token]) -> None:
        if operands and operands[0].type == "ID":
            operands = self._expander.expand(operands)
        header = header_name(operands, directive, self._diagnostics)
        includer = self._files[-1].path
        path = find_header(header, includer, self._include_dirs)
        if path is None:
            self._diagnostics.fatal(header.position, explain_missing(header, includer))
        if self._once and os.path.realpath(path) in self._once:
            return
        self._included_files += 1
        if len(self._files) > MAX_INCLUDE_DEPTH:
            cause = f"#include is nested deeper than the limit of {MAX_INCLUDE_DEPTH}"
            self._diagnostics.fatal(header.position, f"{cause}; does a header include itself?")
        if self._included_files > MAX_INCLUDED_FILES:
            cause = f"more than the limit of {MAX_INCLUDED_FILES:,} files are included"
            self._diagnostics.fatal(header.position, cause)
        self._files.append(_OpenFile(path, read_text(path), header.position, self._diagnostics))

    def _line(self, directive: Token, operands: list[Token]) -> None:
        tokens = self._expander.expand(operands)
        number = tokens[0].value if tokens else ""
        if not (number.isascii() and number.isdigit() and len(number) <= 10):
            self._diagnostics.fatal(directive.position, "#line needs a decimal line number")
        scanner = self._files[-1].scanner
        if len(tokens) > 1:
            if not tokens[1].value.startswith('"') or tokens[1].type != "STRING":
                self._diagnostics.fatal(tokens[1].position, "expected a file name in quotes")
            scanner.file = _unquote(tokens[1])
        scanner.line_offset = int(number) - scanner.index - 1
        start = Position(scanner.file, int(number))
        self._diagnostics.add_renumbering(start, scanner.lines, scanner.index)

    def _message(self, directive: Token, operands: list[Token]) -> None:
        text, file = f"#{directive.value} {spell(operands)}".rstrip(), self._files[-1]
        if directive.value == "warning":
            self._diagnostics.warning(directive.position, text)
        elif file.is_standard:  # The header stands for a feature that dohcc does not have.
            self._diagnostics.fatal(file.included_at, spell(operands))
        else:
            self._diagnostics.fatal(directive.position, text)

    def _pragma(self, directive: Token, operands: list[Token]) -> list[Token]:
        match [token.value for token in operands]:
            case ["once"]:
                self._once.add(os.path.realpath(self._files[-1].path))
            case ["push_macro", "(", _, ")"]:
                name = _unquote(operands[2])
                saved = {name: self._macros[name]} if name in self._macros else {}
                self._pushed_macros.setdefault(name, []).append(saved)
            case ["pop_macro", "(", _, ")"]:
                name = _unquote(operands[2])
                if self._pushed_macros.get(name):
                    self.undefine(name)
                    self._macros.update(self._pushed_macros[name].pop())
            case _:
                return [Token("PRAGMA", spell(operands), directive.position)]
        return []

    def _finish(self, tokens: list[Token]) -> list[Token]:
        """Turn `_Pragma` operators into pragmas, and keep the prototypes of functions in use."""
        names = {token.value.removeprefix("__builtin_") for token in tokens if token.type == "ID"}
        output: list[Token] = []
        stream = iter(tokens)
        for token in stream:
            if token.type == "PROTOTYPE":
                if prototype_name(token) in names:
                    output += tokenize(token.value, token.position, self._diagnostics)
            elif token.value == "_Pragma":
                operands = [next(stream, token) for _ in range(3)]
                if [operand.type for operand in operands] != ["LPAREN", "STRING", "RPAREN"]:
                    self._diagnostics.fatal(token.position, 'expected _Pragma("text")')
                output.append(Token("PRAGMA", _unquote(operands[1]), token.position))
            else:
                output.append(token)
        return output


def _unquote(string: Token) -> str:
    return string.value.partition('"')[2][:-1].replace('\\"', '"').replace("\\\\", "\\")
