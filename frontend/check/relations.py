"""The rules that relate C types: compatibility, promotion and adjustment."""

from __future__ import annotations

from frontend.tree import types
from frontend.tree.types import (
    ArrayType,
    EnumType,
    Field,
    FloatType,
    FunctionType,
    IntegerType,
    PointerType,
    RecordType,
    Type,
    VoidType,
)

_SIGNED_OF_RANK = {3: types.INT, 4: types.LONG, 5: types.LONG_LONG}
_UNSIGNED_OF_RANK = {3: types.UNSIGNED_INT, 4: types.UNSIGNED_LONG, 5: types.UNSIGNED_LONG_LONG}


def is_arithmetic(type: Type) -> bool:
    return isinstance(type, (IntegerType, FloatType))


def is_bool(type: Type) -> bool:
    return isinstance(type, IntegerType) and type.rank == types.BOOL.rank


def has_variable_length(type: Type) -> bool:
    return isinstance(type, ArrayType) and type.size_variable is not None


def is_variably_modified(type: Type) -> bool:
    """Whether a variable-length array is any step in the type's derivation."""
    while isinstance(type, (ArrayType, PointerType)):
        if isinstance(type, ArrayType) and type.size_variable:
            return True
        type = type.element if isinstance(type, ArrayType) else type.target
    return False


def qualifiers_of(type: Type) -> frozenset[str]:
    while isinstance(type, ArrayType):
        type = type.element
    return type.qualifiers


def qualify(type: Type, qualifiers: frozenset[str]) -> Type:
    """Add qualifiers to a type; those of an array go to its elements."""
    if not qualifiers or isinstance(type, FunctionType):
        return type
    if isinstance(type, ArrayType):
        return ArrayType(qualify(type.element, qualifiers), type.length, type.size_variable)
    return type.with_qualifiers(type.qualifiers | qualifiers)


def without_qualifiers(type: Type) -> Type:
    if isinstance(type, ArrayType):
        return ArrayType(without_qualifiers(type.element), type.length, type.size_variable)
    return type.unqualified


def has_const_part(type: Type) -> bool:
    while isinstance(type, ArrayType):
        type = type.element
    layout = type.record.layout if isinstance(type, RecordType) else None
    return "const" in type.qualifiers or (layout is not None and layout.has_const_part)


def path_to_field(type: RecordType, name: str) -> list[int]:
    """The indices that lead through anonymous members to a field; empty if there is none."""
    for index, field in enumerate(type.fields):
        if field.name == name:
            return [index]
        if field.name is None and isinstance(field.type, RecordType):
            rest = path_to_field(field.type, name)
            if rest:
                return [index, *rest]
    return []


def visible_fields(fields: tuple[Field, ...]) -> dict[str, Field]:
    """The named fields, those of anonymous members lifted into the enclosing record."""
    visible = {}
    for field in fields:
        if field.name is not None:
            visible[field.name] = field
        elif isinstance(field.type, RecordType):
            for name, inner in visible_fields(field.type.fields).items():
                visible[name] = inner._replace(
                    type=qualify(inner.type, field.type.qualifiers),
                    offset=field.offset + inner.offset,
                )
    return visible


def promoted(type: Type) -> Type:
    """The integer promotions, which leave other types alone."""
    if not isinstance(type, IntegerType):
        return type
    if type.rank < types.INT.rank:
        return types.INT
    return (_SIGNED_OF_RANK if type.signed else _UNSIGNED_OF_RANK)[type.rank]


def promoted_argument(type: Type) -> Type:
    """The type in which an argument travels when no prototype says otherwise."""
    return types.DOUBLE if isinstance(type, FloatType) and type.size < 8 else promoted(type)


def common_type(left: Type, right: Type) -> Type:
    """The usual arithmetic conversions."""
    if isinstance(left, FloatType):
        return right if isinstance(right, FloatType) and right.rank > left.rank else left
    if isinstance(right, FloatType):
        return right
    left, right = promoted(left), promoted(right)
    assert isinstance(left, IntegerType) and isinstance(right, IntegerType)
    higher, lower = (left, right) if left.rank >= right.rank else (right, left)
    if not lower.signed and lower.bits == higher.bits:
        return _UNSIGNED_OF_RANK[higher.rank]
    return higher


def compatible(left: Type, right: Type) -> bool:
    return left.qualifiers == right.qualifiers and compatible_unqualified(left, right)


def compatible_unqualified(left: Type, right: Type) -> bool:
    """Compatibility apart from the outermost qualifiers."""
    if left is right:
        return True
    match left, right:
        case EnumType(), EnumType():
            return left.variants is right.variants
        case IntegerType(), IntegerType():
            return left.name == right.name
        case FloatType(), FloatType():
            return left.rank == right.rank
        case PointerType(), PointerType():
            return compatible(left.target, right.target)
        case RecordType(), RecordType():
            return left.record is right.record
        case ArrayType(), ArrayType():
            lengths_agree = None in (left.length, right.length) or left.length == right.length
            return lengths_agree and compatible(left.element, right.element)
        case FunctionType(), FunctionType():
            return compatible(left.result, right.result) and _parameters_agree(left, right)
    return isinstance(left, VoidType) and isinstance(right, VoidType)


def _parameters_agree(left: FunctionType, right: FunctionType) -> bool:
    if left.has_prototype and right.has_prototype:
        return (
            left.is_variadic == right.is_variadic
            and len(left.parameters) == len(right.parameters)
            and all(map(compatible, left.parameters, right.parameters))
        )
    prototype = left if left.has_prototype else right
    return not prototype.is_variadic and all(
        compatible(parameter, promoted_argument(parameter)) for parameter in prototype.parameters
    )


def composite(old: Type, new: Type) -> Type:
    """What two compatible types say together."""
    match old, new:
        case PointerType(), PointerType():
            return PointerType(composite(old.target, new.target)).with_qualifiers(new.qualifiers)
        case ArrayType(), ArrayType():
            sized = old if old.length is not None or not new.is_complete else new
            return ArrayType(composite(old.element, new.element), sized.length, sized.size_variable)
        case FunctionType(), FunctionType():
            if not (old.has_prototype and new.has_prototype):
                return old if old.has_prototype else new
            parameters = tuple(map(composite, old.parameters, new.parameters))
            return FunctionType(composite(old.result, new.result), parameters, new.is_variadic)
    return new


def representation(type: Type) -> tuple[str, int, bool]:
    """All that generated code knows of a type. Unlike compatibility, it compares across files."""
    if isinstance(type, IntegerType):
        return "integer", type.size, type.signed
    return type.__class__.__name__, type.size, False


def same_convention(left: FunctionType, right: FunctionType) -> bool:
    """Whether a call made for one signature can enter a function with the other."""
    return left.is_variadic == right.is_variadic and (
        [representation(type) for type in (left.result, *left.parameters)]
        == [representation(type) for type in (right.result, *right.parameters)]
    )
