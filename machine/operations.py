"""The operation table: the one definition of every HPL-PD operation that the machine has.

The assembler, the reference engine, the IR interpreter and the constant folder all take
signatures and meanings from here. Names and operand order are those of Kathail, Schlansker and
Rau, *HPL-PD Architecture Specification*, widened to 64 bits: a `.w` operation reads the low 32
bits of its sources and sign-extends its result, except that the unsigned forms (`addl`, `divl`
and so on) zero-extend it. A shift count is taken modulo the width.
"""

from __future__ import annotations

import itertools
import operator
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial

from machine import arithmetic as alu
from machine.conditions import FLOAT_CONDITIONS, INTEGER_CONDITIONS, integer_test
from machine.opcode import Action, Addressing, Kind, Meaning, Opcode, Timing, Unit
from machine.traps.table import TRAPS

_COMMUTATIVE = {"add", "addl", "mpy", "mpyl", "min", "minl", "max", "maxl"}
_COMMUTATIVE |= {"and", "or", "xor", "nand", "nor", "xorcm", "fadd", "fmpy"}
_INTEGER_TIMING = dict.fromkeys(("mpy", "mpyl"), Timing.MULTIPLY)
_INTEGER_TIMING |= dict.fromkeys(("div", "divl", "rem", "reml"), Timing.DIVIDE)
_SIZES = {"b": 1, "h": 2, "i": 4, "q": 8, "f": 4, "d": 8}


def _define(
    name: str,
    signature: str,
    unit: Unit | None,
    timing: Timing,
    meaning: Meaning | None = None,
    *,
    kind: Kind = Kind.COMPUTE,
    width: str = "",
) -> Opcode:
    """`signature` reads "sources -> results"; `name` gets `width` as its suffix."""
    sources, results = (tuple(side.split()) for side in signature.split("->"))
    mnemonic = name.partition(".")[0]
    return Opcode(
        f"{name}.{width}" if width else name,
        mnemonic,
        kind,
        sources,
        results,
        unit,
        timing,
        width,
        meaning,
        commutative=mnemonic in _COMMUTATIVE,
        may_fault=timing is Timing.DIVIDE or kind in (Kind.LOAD, Kind.STORE),
    )


def _integer_operations(width: str) -> Iterator[Opcode]:
    signed, unsigned, unsigned_result, count = {
        "w": (alu.signed_word, alu.unsigned_word, alu.unsigned_word, 31),
        "d": (alu.signed_double_word, alu.unsigned_double_word, alu.signed_double_word, 63),
    }[width]
    meanings: dict[str, Callable[[int, int], int]] = {
        "add": lambda a, b: signed(a + b),
        "sub": lambda a, b: signed(a - b),
        "mpy": lambda a, b: signed(a * b),
        "div": lambda a, b: signed(alu.quotient(signed(a), signed(b))),
        "rem": lambda a, b: alu.remainder(signed(a), signed(b)),
        "min": lambda a, b: min(signed(a), signed(b)),
        "max": lambda a, b: max(signed(a), signed(b)),
        "addl": lambda a, b: unsigned_result(a + b),
        "subl": lambda a, b: unsigned_result(a - b),
        "mpyl": lambda a, b: unsigned_result(a * b),
        "divl": lambda a, b: unsigned_result(alu.quotient(unsigned(a), unsigned(b))),
        "reml": lambda a, b: unsigned_result(alu.remainder(unsigned(a), unsigned(b))),
        "minl": lambda a, b: unsigned_result(min(unsigned(a), unsigned(b))),
        "maxl": lambda a, b: unsigned_result(max(unsigned(a), unsigned(b))),
        "and": lambda a, b: signed(a & b),
        "or": lambda a, b: signed(a | b),
        "xor": lambda a, b: signed(a ^ b),
        "nand": lambda a, b: signed(~(a & b)),
        "nor": lambda a, b: signed(~(a | b)),
        "andcm": lambda a, b: signed(a & ~b),
        "orcm": lambda a, b: signed(a | ~b),
        "xorcm": lambda a, b: signed(a ^ ~b),
        "shl": lambda a, b: signed(a << (b & count)),
        "shla": lambda a, b: signed(a << (b & count)),
        "shr": lambda a, b: signed(unsigned(a) >> (b & count)),
        "shra": lambda a, b: signed(a) >> (b & count),
        "sh1addl": lambda a, b: signed(2 * a + b),
        "sh2addl": lambda a, b: signed(4 * a + b),
        "sh3addl": lambda a, b: signed(8 * a + b),
    }
    define = partial(_define, unit=Unit.INTEGER, width=width)
    for name, meaning in meanings.items():
        timing = _INTEGER_TIMING.get(name, Timing.INTEGER)
        yield define(name, "ICL ICL -> IC", timing=timing, meaning=meaning)
    yield define(
        "abs", "ICL -> IC", timing=Timing.INTEGER, meaning=lambda a: signed(abs(signed(a)))
    )


def _float_operations(width: str) -> Iterator[Opcode]:
    """A multiply-add rounds its product, so the compiler may form one without changing a result."""
    rounded: Callable[[float], float] = alu.to_single if width == "s" else float
    add, multiply, divide = Timing.FLOAT_ADD, Timing.FLOAT_MULTIPLY, Timing.FLOAT_DIVIDE
    plus, times = alu.float_sum, alu.float_product
    rows: list[tuple[str, int, Timing, Meaning]] = [
        ("fadd", 2, add, lambda a, b: rounded(plus(a, b))),
        ("fsub", 2, add, lambda a, b: rounded(a - b)),
        ("fmin", 2, add, lambda a, b: a if a < b else b),
        ("fmax", 2, add, lambda a, b: a if a > b else b),
        ("fabs", 1, add, abs),
        ("fmpy", 2, multiply, lambda a, b: rounded(times(a, b))),
        ("fmpyadd", 3, multiply, lambda a, b, c: rounded(plus(rounded(times(a, b)), c))),
        ("fmpyaddn", 3, multiply, lambda a, b, c: -rounded(plus(rounded(times(a, b)), c))),
        ("fmpysub", 3, multiply, lambda a, b, c: rounded(rounded(times(a, b)) - c)),
        ("fmpyrsub", 3, multiply, lambda a, b, c: rounded(c - rounded(times(a, b)))),
        ("fdiv", 2, divide, lambda a, b: rounded(alu.float_quotient(a, b))),
        ("frcp", 1, divide, lambda a: rounded(alu.float_quotient(1.0, a))),
        ("fsqrt", 1, divide, lambda a: rounded(alu.square_root(a))),
        ("movef", 1, Timing.INTEGER, lambda a: a),
    ]
    for name, arity, timing, meaning in rows:
        yield _define(name, "F " * arity + "-> F", Unit.FLOAT, timing, meaning, width=width)


def _conversions() -> Iterator[Opcode]:
    """`conv[l]XY` converts X to Y: w is a word, q a 64-bit integer, s and d the floats."""
    convert = partial(_define, unit=Unit.FLOAT, timing=Timing.CONVERT)
    integers = [
        ("", "w", alu.signed_word, -(1 << 31), (1 << 31) - 1),
        ("l", "w", alu.unsigned_word, 0, alu.WORD_MASK),
        ("", "q", alu.signed_double_word, -(1 << 63), (1 << 63) - 1),
        ("l", "q", alu.unsigned_double_word, 0, alu.DOUBLE_WORD_MASK),
    ]
    for sign, size, read, low, high in integers:
        to_integer = _compose(alu.signed_double_word, partial(alu.truncate, low=low, high=high))
        for real, to_real in (("s", alu.integer_to_single), ("d", float)):
            yield convert(f"conv{sign}{size}{real}", "I -> F", meaning=_compose(to_real, read))
            yield convert(f"conv{sign}{real}{size}", "F -> I", meaning=to_integer)
    yield convert("convsd", "F -> F", meaning=float)
    yield convert("convds", "F -> F", meaning=alu.to_single)


def _compose(outer: Meaning, inner: Meaning) -> Meaning:
    return lambda *sources: outer(inner(*sources))


def _moves() -> Iterator[Opcode]:
    simple = partial(_define, unit=Unit.INTEGER, timing=Timing.INTEGER)
    yield simple("move", "ICL -> IC", meaning=operator.pos)
    yield simple("moveb", "B -> B", meaning=operator.pos)
    yield simple("movepg", "P -> I", meaning=int)
    yield simple("movegbp", "I IL -> P", meaning=lambda a, b: a >> (b & 63) & 1)
    yield simple("movegcm", "IL IL C -> C", meaning=lambda a, mask, c: a & mask | c & ~mask)
    yield simple("exts", "I -> I", meaning=partial(alu.sign_extend, bits=8), width="b")
    yield simple("exts", "I -> I", meaning=partial(alu.sign_extend, bits=16), width="h")
    yield simple("pbrr", "IL L -> B", meaning=lambda target, _prediction: target)

    # Raw bits between the files: the low half, the upper half, or all 64. The rest is zero.
    across = partial(_define, unit=Unit.MEMORY, timing=Timing.LOAD)
    bits, from_bits = alu.float_bits, alu.float_from_bits
    yield across("movegf.l", "I -> F", meaning=lambda a: from_bits(a & alu.WORD_MASK))
    yield across("movegf.u", "I -> F", meaning=lambda a: from_bits(a << 32))
    yield across("movegf.d", "I -> F", meaning=from_bits)
    yield across("movefg.l", "F -> I", meaning=lambda a: alu.signed_word(bits(a)))
    yield across("movefg.u", "F -> I", meaning=lambda a: bits(a) >> 32)
    yield across("movefg.d", "F -> I", meaning=bits)

    yield _define("pred_set", "-> P", None, Timing.INTEGER, lambda: 1)
    yield _define("pred_clear", "-> P", None, Timing.INTEGER, lambda: 0)
    for name in ("pred_clear_all", "pred_clear_all_static", "pred_clear_all_rotating"):
        yield simple(name, "->", kind=Kind.CLEAR)


def _memory_operations() -> Iterator[Opcode]:
    """g: base + literal offset; i: post-increment; x: sign-extending; f, b: float, BTR."""
    signed = {"b": "b", "h": "h", "w": "i", "d": "q"}
    unsigned = {"b": "B", "h": "H", "w": "I", "d": "q"}
    floats = {"s": "f", "d": "d"}
    plain, offset, post = Addressing.REGISTER, Addressing.OFFSET, Addressing.POST_INCREMENT
    loads = [
        ("l", "I -> IC", plain, unsigned),
        ("lx", "I -> IC", plain, signed),
        ("lg", "I L -> IC", offset, unsigned),
        ("lgx", "I L -> IC", offset, signed),
        ("li", "I ICL -> IC I", post, unsigned),
        ("lix", "I ICL -> IC I", post, signed),
        ("fl", "I -> F", plain, floats),
        ("flg", "I L -> F", offset, floats),
        ("fli", "I ICL -> F I", post, floats),
        ("brestore", "I L -> B", offset, {"": "q"}),
    ]
    stores = [
        ("s", "I ICL ->", plain, unsigned),
        ("sg", "I L ICL ->", offset, unsigned),
        ("si", "I ICL ICL -> I", post, unsigned),
        ("fs", "I F ->", plain, floats),
        ("fsg", "I L F ->", offset, floats),
        ("fsi", "I F ICL -> I", post, floats),
        ("bsave", "I L B ->", offset, {"": "q"}),
    ]
    for kind, timing, rows in ((Kind.LOAD, Timing.LOAD, loads), (Kind.STORE, Timing.STORE, stores)):
        for name, signature, addressing, formats in rows:
            for width, letter in formats.items():
                base = _define(name, signature, Unit.MEMORY, timing, kind=kind, width=width)
                yield replace(
                    base, format=letter, size=_SIZES[letter.lower()], addressing=addressing
                )


def _branches() -> Iterator[Opcode]:
    branch = partial(_define, unit=Unit.BRANCH, timing=Timing.BRANCH, kind=Kind.BRANCH)
    yield branch("bru", "B ->")
    yield branch("brct", "B P ->")
    yield branch("brcf", "B P ->")
    yield branch("brl", "B -> B")
    yield branch("rts", "B ->")
    yield branch("brlc", "B ->")
    for directions in itertools.product("bf", repeat=3):
        for name, signature in (("brf", "B -> P"), ("brw", "B P P -> P")):
            base = branch(".".join((name, *directions)), signature)
            yield replace(base, directions="".join(directions))


_TABLE = {
    defined.name: defined
    for defined in itertools.chain(
        _integer_operations("w"),
        _integer_operations("d"),
        _float_operations("s"),
        _float_operations("d"),
        _conversions(),
        _moves(),
        _memory_operations(),
        _branches(),
    )
}


def _compare(mnemonic: str, width: str, condition: str, *actions: str) -> Opcode | None:
    """Compares are made on demand: there are thousands of spellings."""
    if mnemonic in ("cmpr", "cmpp") and width in ("w", "d") and condition in INTEGER_CONDITIONS:
        test, sources, unit = integer_test(condition, width), "IL IL", Unit.INTEGER
    elif mnemonic in ("fcmpr", "fcmpp") and width in ("s", "d") and condition in FLOAT_CONDITIONS:
        test, sources, unit = FLOAT_CONDITIONS[condition], "F F", Unit.FLOAT
    else:
        return None
    name = ".".join((mnemonic, width, condition, *actions))
    if mnemonic.endswith("r") and not actions:
        base = _define(name, f"{sources} -> I", unit, Timing.COMPARE, _compose(int, test))
    elif mnemonic.endswith("p") and len(actions) in (1, 2) and set(actions) <= set(Action):
        signature = f"{sources} ->" + " P" * len(actions)
        base = _define(name, signature, unit, Timing.COMPARE, test, kind=Kind.COMPARE)
    else:
        return None
    return replace(base, width=width, condition=condition, actions=tuple(map(Action, actions)))


def _trap(name: str) -> Opcode:
    trap = TRAPS[name]
    sources = " ".join("IL" if letter == "I" else letter for letter in trap.sources)
    signature = f"{sources} -> {trap.results}"
    base = _define(f"trap.{name}", signature, Unit.BRANCH, Timing.BRANCH, kind=Kind.TRAP)
    return replace(base, trap=name, may_fault=not trap.pure)


def _speculative(plain: Opcode | None) -> Opcode | None:
    if plain is None or plain.speculative:
        return None
    if plain.kind not in (Kind.COMPUTE, Kind.COMPARE, Kind.LOAD):
        return None
    meaning = plain.meaning
    if plain.may_fault and meaning is not None:
        meaning = _zero_on_zero_divisor(meaning, plain.width)
    name = f"{plain.name}.e"
    return replace(plain, name=name, meaning=meaning, may_fault=False, speculative=True)


def _zero_on_zero_divisor(divide: Meaning, width: str) -> Meaning:
    mask = alu.WORD_MASK if width == "w" else alu.DOUBLE_WORD_MASK
    return lambda dividend, divisor: divide(dividend, divisor) if divisor & mask else 0


@cache
def find_opcode(name: str) -> Opcode | None:
    """The operation spelled `name` in lower case, if the machine has it."""
    if name in _TABLE:
        return _TABLE[name]
    parts = name.split(".")
    if name.endswith(".e") and parts.count("e") == 1:
        return _speculative(find_opcode(name.removesuffix(".e")))
    if len(parts) == 2 and parts[0] == "trap" and parts[1] in TRAPS:
        return _trap(parts[1])
    return _compare(*parts) if len(parts) >= 3 else None


def opcode(name: str) -> Opcode:
    """Like `find_opcode`, for a name that is known to exist."""
    found = find_opcode(name)
    if found is None:
        raise ValueError(f"the machine has no operation '{name}'")
    return found


def fixed_opcodes() -> list[Opcode]:
    """Every operation but the compares, the traps and the speculative forms."""
    return list(_TABLE.values())
