"""Declarations: implicit `int`, attributes, and names in scope from their declarator on."""

from __future__ import annotations

from typing import Any, TypeAlias

from pycparser import c_ast

from frontend.diagnostics import Diagnostics
from frontend.limits import MAX_BRACKET_DEPTH
from frontend.preprocess.tokens import Token
from frontend.syntax.attributes import PendingAttribute
from frontend.syntax.expressions import ExpressionParser
from frontend.syntax.nodes import GnuAttribute, Node
from frontend.syntax.prepare import TokenPreparer
from machine.source import Position

Specifiers: TypeAlias = dict[str, list[Any]]
"""pycparser's lists of specifiers by kind, to which we add the kind "attributes"."""

_TAGGED = (c_ast.Struct, c_ast.Union, c_ast.Enum)
_DECLARATOR_STARTS = ("ID", "TYPEID", "TIMES", "LPAREN")
_SPECIFIER_KINDS = ("qual", "storage", "type", "function", "alignment", "type_attributes")


class DeclarationParser(ExpressionParser):
    def __init__(
        self,
        tokens: list[Token],
        attributes: dict[int, list[PendingAttribute]],
        diagnostics: Diagnostics,
    ) -> None:
        super().__init__(tokens, diagnostics)
        self._attributes = attributes

    def _claim_attributes(self, first: int, last: int) -> list[GnuAttribute]:
        """Take the attributes before the tokens `first` to `last` that no inner rule has taken."""
        if not self._attributes:
            return []
        return [
            GnuAttribute(name, self._parse_attribute_argument(argument), position)
            for index in range(first, last + 1)
            for name, argument, position in self._attributes.pop(index, ())
        ]

    def _parse_attribute_argument(self, tokens: list[Token]) -> Node:
        preparer = TokenPreparer(tokens, self._diagnostics)
        preparer.run()
        if not preparer.tokens:
            return None
        saved = self._input, self._index, self._attributes
        self._start(preparer.tokens)
        self._attributes = {}
        argument = self._parse_constant_expression()
        if self._peek_type() != "EOF":
            self._fail_expecting("')'")
        self._input, self._index, self._attributes = saved
        return argument

    def _parse_specifiers(
        self, *, allow_storage_and_function: bool
    ) -> tuple[Specifiers, bool, Position]:
        """Specifiers that always include a type."""
        start, first = self._index, self._peek()
        found, has_type, _ = super()._parse_specifiers(
            allow_storage_and_function=allow_storage_and_function
        )
        specifiers: Specifiers = found or {kind: [] for kind in _SPECIFIER_KINDS}
        specifiers["attributes"] = self._claim_attributes(start, self._index)
        if has_type:
            self._check_single_type(specifiers["type"])
            return specifiers, True, first.position
        following = self._peek()
        if following.type == "ID" and self._peek_type(2) in ("ID", "TYPEID", "TIMES"):
            self._fail_unknown_type()
        if found is None and not (allow_storage_and_function and len(self._scope_stack) == 1):
            if following.type == "ID" and not self._is_declared(following.value):
                self._fail_unknown_type()
            self._fail_expecting("a type")
        if found is None and following.type not in _DECLARATOR_STARTS:
            self._fail_expecting("a declaration")
        self._diagnostics.warning(
            following.position, "the type is missing, so it defaults to 'int'"
        )
        specifiers["type"] = [c_ast.IdentifierType(["int"], first.position)]
        return specifiers, True, first.position

    def _check_single_type(self, types: list[Node]) -> None:
        if len(types) == 1 or all(isinstance(each, c_ast.IdentifierType) for each in types):
            return
        if isinstance(types[0], _TAGGED):
            for index in range(self._index - 1, 0, -1):
                token = self._input[index]
                if token.type == "RBRACE" and token.position < types[1].coord:
                    keyword = type(types[0]).__name__.lower()
                    self._fail(f"expected ';' after the {keyword}", token.end)
                if token.position == types[0].coord:
                    break
        self._fail("two types in one declaration", types[1].coord)

    def _parse_struct_or_union_specifier(self) -> Node:
        leading = self._claim_attributes(self._index + 1, self._index + 1)
        record = super()._parse_struct_or_union_specifier()
        if record.decls is not None:
            record.attributes = leading + self._claim_attributes(self._index, self._index)
        return record

    def _parse_enum_specifier(self) -> Node:
        leading = self._claim_attributes(self._index + 1, self._index + 1)
        enumeration = super()._parse_enum_specifier()
        if enumeration.values is not None:
            enumeration.attributes = leading + self._claim_attributes(self._index, self._index)
        return enumeration

    def _parse_enumerator(self) -> Node:
        name = self._parse_identifier_or_typeid()
        value = self._parse_constant_expression() if self._accept("EQUALS") else None
        self._add_identifier(name.name, name.coord)
        return c_ast.Enumerator(name.name, value, name.coord)

    def _parse_struct_declaration(self) -> list[Node]:
        if self._peek_type() == "EOF":
            self._fail_missing("RBRACE")
        if self._peek_type() == "_STATIC_ASSERT":
            return [self._parse_static_assert()]
        if semicolon := self._accept("SEMI"):
            self._diagnostics.warning(semicolon.position, "extra ';' among the members")
            return []
        specifiers, _, _ = self._parse_specifiers(allow_storage_and_function=False)
        if self._peek_type() == "SEMI":
            return self._finish_empty_declaration(specifiers)
        members = [self._parse_member(specifiers)]
        while self._accept("COMMA"):
            members.append(self._parse_member(specifiers))
        if self._peek_type() == "EQUALS":
            self._fail("a member cannot have an initializer in C")
        if self._peek_type() == "RBRACE":
            self._diagnostics.warning(self._where_missing("SEMI"), "expected ';' after the member")
        else:
            self._expect("SEMI")
        return members

    def _parse_member(self, specifiers: Specifiers) -> Node:
        start, first = self._index, self._peek()
        unnamed = c_ast.TypeDecl(None, None, None, None, first.position)
        declarator = unnamed if first.type == "COLON" else self._parse_declarator()
        width = self._parse_constant_expression() if self._accept("COLON") else None
        return self._declare(specifiers, declarator, start, width)

    def _declare(
        self, specifiers: Specifiers, declarator: Node, start: int, width: Node = None
    ) -> Node:
        """The `Decl` or `Typedef` for a declarator that began at token `start`."""
        [declaration] = self._build_declarations(
            specifiers, [{"decl": declarator, "bitsize": width}]
        )
        declaration.attributes = specifiers["attributes"] + self._claim_attributes(
            start, self._index
        )
        while not isinstance(declarator, c_ast.TypeDecl):
            declarator = declarator.type
        declaration.coord = declarator.coord
        return declaration

    def _parse_declarator_into_scope(self, specifiers: Specifiers) -> Node:
        start = self._index
        declaration = self._declare(specifiers, self._parse_declarator(), start)
        if isinstance(declaration, c_ast.Typedef):
            self._add_typedef_name(declaration.name, declaration.coord)
        else:
            self._add_identifier(declaration.name, declaration.coord)
        return declaration

    def _parse_declarator(self) -> Node:
        """pycparser must know beforehand whether the name that is declared is a type's."""
        start = self._index
        while self._peek_type() in ("TIMES", "LPAREN", "CONST", "VOLATILE", "RESTRICT"):
            self._index += 1
        kind = self._peek_type()
        if kind == "AND":
            self._fail("references are C++, and dohcc compiles only C; use a pointer")
        if kind not in ("ID", "TYPEID"):
            self._fail_expecting("a name")
        self._index = start
        return self._parse_declarator_kind(kind.lower(), allow_paren=True)

    def _type_modify_decl(self, decl: Node, modifier: Node) -> Node:
        """Also bounds the pointers and dimensions of a declarator, which need no brackets."""
        result = link = super()._type_modify_decl(decl, modifier)
        length = 0
        while link is not None and not isinstance(link, c_ast.TypeDecl):
            link, length = link.type, length + 1
        if length > MAX_BRACKET_DEPTH:
            self._fail(f"the declarator is nested deeper than the limit of {MAX_BRACKET_DEPTH:,}")
        return result

    def _parse_declaration(self) -> list[Node]:
        if self._peek_type() == "_STATIC_ASSERT":
            return [self._parse_static_assert()]
        specifiers, _, _ = self._parse_specifiers(allow_storage_and_function=True)
        if self._peek_type() == "SEMI":
            return self._finish_empty_declaration(specifiers)
        self._check_semicolon_after_definition(specifiers)
        return self._finish_declaration(specifiers, self._parse_declarator_into_scope(specifiers))

    def _check_semicolon_after_definition(self, specifiers: Specifiers) -> None:
        closing = self._input[self._index - 1]
        starts_anew = self._peek_type() == "TYPEID" and self._peek_type(2) in ("ID", "TIMES")
        if closing.type == "RBRACE" and (starts_anew or not self._starts_declarator()):
            keyword = type(specifiers["type"][0]).__name__.lower()
            self._fail(f"expected ';' after the {keyword}", closing.end)

    def _finish_declaration(self, specifiers: Specifiers, first: Node) -> list[Node]:
        """Parse what follows the first declarator."""
        declarations = [first]
        while True:
            if equals := self._accept("EQUALS"):
                if isinstance(first, c_ast.Typedef):
                    self._fail("a typedef cannot have an initializer", equals.position)
                declarations[-1].init = self._parse_initializer()
            if not self._accept("COMMA"):
                self._expect("SEMI")
                return declarations
            declarations.append(self._parse_declarator_into_scope(specifiers))

    def _finish_empty_declaration(self, specifiers: Specifiers) -> list[Node]:
        """A declaration without declarators may still declare a tag or an anonymous member."""
        self._expect("SEMI")
        base = specifiers["type"][0]
        if not isinstance(base, _TAGGED):
            self._diagnostics.warning(base.coord, "the declaration does not declare anything")
            return []
        storage = [word for word in specifiers["storage"] if word != "typedef"]
        if storage != specifiers["storage"]:
            self._diagnostics.warning(base.coord, "the typedef has no name")
        qualifiers, alignment = specifiers["qual"], specifiers["alignment"]
        return [c_ast.Decl(None, qualifiers, alignment, storage, [], base, None, None, base.coord)]

    def _parse_array_decl_common(self, base_type: Node, coord: Position | None = None) -> Node:
        bracket = self._expect("LBRACKET")
        qualifiers = []
        while self._peek_type() in ("STATIC", "CONST", "VOLATILE", "RESTRICT"):
            qualifiers.append(self._advance().value)
        if self._peek_type() == "TIMES" and self._peek_type(2) == "RBRACKET":
            length = c_ast.ID("*", self._advance().position)
        elif self._peek_type() == "RBRACKET" and "static" not in qualifiers:
            length = None
        else:
            length = self._parse_assignment_expression()
        self._expect("RBRACKET")
        return c_ast.ArrayDecl(base_type, length, qualifiers, coord or bracket.position)

    def _parse_function_decl(self, base_decl: Node) -> Node:
        """Parameters have a scope of their own, in which their names hide those of types."""
        if self._peek_type(2) not in ("ID", "RPAREN") and not self._starts_declaration(
            self._peek(2)
        ):
            self._advance()
            self._fail_expecting("a parameter declaration")
        self._push_scope()
        function = super()._parse_function_decl(base_decl)
        self._pop_scope()
        return function

    def _parse_identifier_list(self) -> Node:
        if self._peek_type(2) in ("ID", "TYPEID", "TIMES"):
            self._fail_unknown_type()
        return super()._parse_identifier_list()

    def _parse_parameter_declaration(self) -> Node:
        if not self._starts_declaration() and self._peek_type(2) not in ("ID", "TYPEID", "TIMES"):
            if self._peek_type() == "ID":
                self._fail(f"parameter '{self._peek().value}' needs a type of its own")
            self._fail_expecting("a parameter declaration")
        parameter = super()._parse_parameter_declaration()
        if self._peek_type() == "AND":
            self._fail("references are C++, and dohcc compiles only C; use a pointer")
        if parameter.name:
            self._add_identifier(parameter.name, parameter.coord)
        return parameter

    def _build_parameter_declaration(
        self, spec: Specifiers, decl: Node, spec_coord: Position
    ) -> Node:
        return self._build_type_name(spec, decl, spec_coord)

    def _parse_direct_abstract_declarator(self) -> Node:
        if (
            self._peek_type() == "LPAREN"
            and not self._starts_declaration(self._peek(2))
            and self._peek_type(2) not in ("TIMES", "LPAREN", "LBRACKET", "RPAREN")
        ):
            self._advance()
            self._fail_expecting("a type")
        return super()._parse_direct_abstract_declarator()
