"""C types for an LP64 machine whose `char` is signed and whose `long double` is a `double`.

Qualified types are copies, so a type is tested with `isinstance` and its attributes, not with
`is`. Code generators need only a type's class, its `size` and `alignment`, and `signed`.
"""

from __future__ import annotations

import copy
from typing import NamedTuple, Self

NO_QUALIFIERS: frozenset[str] = frozenset()
VARIADIC_CELL = 8  # Each variadic argument fills whole cells of this many bytes.


class Type:
    """What all types share. The size of an incomplete or variable-length type reads as 0."""

    qualifiers = NO_QUALIFIERS
    requested_alignment = 0  # From an `aligned` attribute on a typedef.
    may_alias = False  # From the attribute: like a character, it may access any object.
    complexity = 1  # The types that spell this one out, without looking into any struct.
    typedef_name: str | None = None  # The name under which the user knows the type.

    @property
    def size(self) -> int:
        return 0

    @property
    def alignment(self) -> int:
        return self.requested_alignment or self.natural_alignment

    @property
    def natural_alignment(self) -> int:
        return self.size or 1

    @property
    def is_complete(self) -> bool:
        return self.size > 0

    @property
    def is_volatile(self) -> bool:
        return "volatile" in self.qualifiers

    def with_qualifiers(self, qualifiers: frozenset[str]) -> Self:
        """This type with exactly the given ones of `const`, `volatile` and `restrict`."""
        if qualifiers == self.qualifiers:
            return self
        variant = copy.copy(self)
        variant.qualifiers = qualifiers
        if not qualifiers >= self.qualifiers:
            variant.typedef_name = None
        return variant

    @property
    def unqualified(self) -> Self:
        return self.with_qualifiers(NO_QUALIFIERS) if self.qualifiers else self


class VoidType(Type):
    pass


class IntegerType(Type):
    """An integer type, `_Bool` (one unsigned byte that holds 0 or 1) or an enumeration."""

    def __init__(self, name: str, size: int, signed: bool, rank: int) -> None:
        self.name = name
        self.bits = size * 8
        self.signed = signed
        self.rank = rank

    @property
    def size(self) -> int:
        return self.bits // 8

    def wrap(self, value: int) -> int:
        """The value of this type that equals `value` modulo 2 ** bits."""
        value &= (1 << self.bits) - 1
        return value - (1 << self.bits) if self.signed and value >> (self.bits - 1) else value


class EnumType(IntegerType):
    """An enumeration, which behaves as the integer type `base`.

    Its qualified and renamed copies share the list `variants`, which is also its identity.
    """

    def __init__(self, tag: str | None, base: IntegerType) -> None:
        self.tag = tag
        self.variants = [self]
        self.set_base(base)

    def __copy__(self) -> Self:
        variant = object.__new__(type(self))
        vars(variant).update(vars(self))
        self.variants.append(variant)
        return variant

    def set_base(self, base: IntegerType) -> None:
        """Choose the type anew once the enumerators are known, also for an earlier typedef."""
        for variant in self.variants:
            IntegerType.__init__(variant, base.name, base.size, base.signed, base.rank)


class FloatType(Type):
    def __init__(self, name: str, size: int, rank: int) -> None:
        self.name = name
        self.bits = size * 8
        self.rank = rank

    @property
    def size(self) -> int:
        return self.bits // 8


class PointerType(Type):
    def __init__(self, target: Type) -> None:
        self.target = target
        self.complexity = 1 + target.complexity

    @property
    def size(self) -> int:
        return 8


class ArrayType(Type):
    """An array. Qualifiers belong to the element type.

    `length` is None if it is unknown or computed at run time. When the size is computed at run
    time, `size_variable` is the hidden local variable that holds it, in bytes.
    """

    def __init__(
        self, element: Type, length: int | None, size_variable: Local | None = None
    ) -> None:
        self.element = element
        self.length = length
        self.size_variable = size_variable
        self.complexity = 1 + element.complexity
        self._size = (length or 0) * element.size

    @property
    def size(self) -> int:
        return self._size

    @property
    def natural_alignment(self) -> int:
        return self.element.alignment

    @property
    def is_complete(self) -> bool:
        return self.length is not None or self.size_variable is not None


class FunctionType(Type):
    """A function type. Parameter types are adjusted: none is an array, a function or qualified."""

    def __init__(
        self,
        result: Type,
        parameters: tuple[Type, ...],
        is_variadic: bool = False,
        has_prototype: bool = True,
    ) -> None:
        self.result = result
        self.parameters = parameters
        self.is_variadic = is_variadic
        self.has_prototype = has_prototype
        self.complexity = 1 + sum([part.complexity for part in (result, *parameters)])


class BitField(NamedTuple):
    """Bits `shift` to `shift + width - 1` of a little-endian unit of 1, 2, 4 or 8 bytes."""

    shift: int
    width: int
    unit_size: int


class Field(NamedTuple):
    """A member of a struct or union. Only an anonymous struct or union has no name."""

    name: str | None
    type: Type
    offset: int
    bits: BitField | None = None


class Layout(NamedTuple):
    fields: tuple[Field, ...]
    by_name: dict[str, Field]  # With the fields of anonymous members.
    size: int
    alignment: int
    has_const_part: bool


class Record:
    """The identity of a struct or union, which gets its layout when it is defined."""

    def __init__(self, keyword: str, tag: str | None) -> None:
        self.keyword = keyword
        self.tag = tag
        self.alias: str | None = None  # For messages: the first typedef of one without a tag.
        self.layout: Layout | None = None


class RecordType(Type):
    """A struct or union type."""

    def __init__(self, record: Record) -> None:
        self.record = record

    @property
    def is_union(self) -> bool:
        return self.record.keyword == "union"

    @property
    def fields(self) -> tuple[Field, ...]:
        return self.record.layout.fields if self.record.layout else ()

    @property
    def size(self) -> int:
        return self.record.layout.size if self.record.layout else 0

    @property
    def natural_alignment(self) -> int:
        return self.record.layout.alignment if self.record.layout else 1

    @property
    def is_complete(self) -> bool:
        return self.record.layout is not None


class Local:
    """A parameter, automatic variable or temporary. It has a fixed size and compares by identity.

    It is defined beside the types because the type of a variable-length array refers to one.
    Names may repeat within a function. A scalar can live in a register unless `address_taken` is
    set or its type is volatile. Only one assignment, which precedes all reads, stores to a
    variable that `is_temporary`.
    """

    __slots__ = ("address_taken", "alignment", "is_temporary", "name", "type")

    def __init__(self, name: str, type: Type, alignment: int = 1) -> None:
        self.name = name
        self.type = type
        self.alignment = max(alignment, type.alignment)
        self.address_taken = False
        self.is_temporary = False


VOID = VoidType()
BOOL = IntegerType("_Bool", 1, False, 0)
CHAR = IntegerType("char", 1, True, 1)
SIGNED_CHAR = IntegerType("signed char", 1, True, 1)
UNSIGNED_CHAR = IntegerType("unsigned char", 1, False, 1)
SHORT = IntegerType("short", 2, True, 2)
UNSIGNED_SHORT = IntegerType("unsigned short", 2, False, 2)
INT = IntegerType("int", 4, True, 3)
UNSIGNED_INT = IntegerType("unsigned int", 4, False, 3)
LONG = IntegerType("long", 8, True, 4)
UNSIGNED_LONG = IntegerType("unsigned long", 8, False, 4)
LONG_LONG = IntegerType("long long", 8, True, 5)
UNSIGNED_LONG_LONG = IntegerType("unsigned long long", 8, False, 5)
FLOAT = FloatType("float", 4, 1)
DOUBLE = FloatType("double", 8, 2)
LONG_DOUBLE = FloatType("long double", 8, 3)
VOID_POINTER = PointerType(VOID)
CHAR_POINTER = PointerType(CHAR)


def is_scalar(type: Type) -> bool:
    return isinstance(type, (IntegerType, FloatType, PointerType))


def is_aggregate(type: Type) -> bool:
    """Whether values of the type are blocks of bytes: structs, unions and arrays."""
    return isinstance(type, (RecordType, ArrayType))
