"""Random formats give glibc's text, values and counts."""

import ctypes
import math
import os
import random

import pytest

from machine.faults import Fault, Status
from machine.traps.numbers import parse_float
from tests.machine.traps.harness import Harness, glibc, needs_glibc

CASES = int(os.environ.get("DOHCC_CASES", "2000"))
INTEGERS = [0, 1, -1, 7, 255, -129, 65536, 2**31, -(2**31), 2**63 - 1, -(2**63), 1234567890123]
REALS = [0.0, -0.0, 0.5, 1.5, 2.5, -1e-5, 0.1, 123456.789, 1e22, 1e300, 5e-324, 99.9996, 1e6]
REALS += [math.inf, -math.inf, math.nan, -math.nan]


def random_conversion(rng):
    letter = rng.choice("diuoxXcspfFeEgGaA")
    flags = "".join(rng.sample("-+ #0", rng.choice([0, 0, 1, 2, 3])))
    width = rng.choice(["", "", "1", "8", "25", "*"])
    precision = rng.choice(["", "", ".", ".0", ".1", ".3", ".17", ".*"])
    length = rng.choice(["", "", "hh", "h", "l", "ll", "z", "j"]) if letter in "diuoxX" else ""
    values = [rng.randint(-9, 12) for _ in range((width + precision).count("*"))]
    if letter == "s":
        values.append(rng.choice([b"", b"text", b"50% \xe9", 0]))
    else:
        values.append(rng.choice(INTEGERS if letter in "diuoxXcp" else REALS))
    return f"%{flags}{width}{precision}{length}{letter}{rng.choice(['', '|', '%%'])}", values


def as_c(value):
    if isinstance(value, bytes):
        return value
    return ctypes.c_double(value) if isinstance(value, float) else ctypes.c_long(value)


@needs_glibc
def test_printf_agrees_with_glibc():
    rng, snprintf = random.Random(1), glibc().snprintf
    for _ in range(CASES):
        parts = [random_conversion(rng) for _ in range(rng.randint(1, 2))]
        format = "".join(text for text, _ in parts).encode()
        values = [value for _, each in parts for value in each]
        size = rng.choice([0, 1, 5, 999, 999, 999])
        theirs, harness = ctypes.create_string_buffer(1000), Harness()
        length = snprintf(theirs, ctypes.c_long(size), format, *map(as_c, values))
        ours = harness.put(bytes(1000))
        count = harness.call("vsnprintf", ours, size, format, harness.cells(values))
        text = harness.memory.read(ours, 1000).rstrip(b"\0")
        assert (count, text) == (length, theirs.raw.rstrip(b"\0")), (format, values)


DIRECTIVES = "%d %i %u %x %o %hhd %hd %ld %lu %3d %2i %*d %f %lf %4lf %s %3s %c %2c %n %% , x"
DIRECTIVES += " %[a-c] %[^,] %2[]0-9-] %*s"
TOKENS = "0 12 -7 +3 089 0x1F 99999999999999999999 1.5 -.25e2 inf nan abc x , % - ] 1e999"


@needs_glibc
def test_scanf_agrees_with_glibc():
    rng, sscanf = random.Random(2), glibc().sscanf

    def joined(words):
        chosen = rng.choices(words.split(), k=rng.randint(0, 3))
        return "".join(word + rng.choice(["", " ", " ", "\n"]) for word in chosen).encode()

    for _ in range(CASES):
        format, text, harness = joined(DIRECTIVES), joined(TOKENS), Harness()
        theirs = [ctypes.create_string_buffer(b"?" * 80, 80) for _ in range(3)]
        ours = [harness.put(b"?" * 80) for _ in range(3)]
        count = harness.call("vsscanf", text, format, harness.cells(ours))
        assert count == sscanf(text, format, *theirs), (text, format)
        stored = [harness.memory.read(address, 80) for address in ours]
        assert stored == [buffer.raw for buffer in theirs], (text, format)


@pytest.mark.parametrize(
    ("text", "single", "value", "is_out_of_range"),
    [
        (b"1.00000005960464477539062500001", True, "0x1.000002p0", False),
        (b"-0x1.000001000000000001", True, "-0x1.000002p0", False),
        (b"0x1.000002ffffffffffffp0", True, "0x1.000002p0", False),
        (b"0x1.000001p0", True, "0x1p0", False),
        (b"0x1.fffffefffffff1p127", True, "0x1.fffffep127", False),
        (b"0x1.ffffffp127", True, "inf", True),
        (b"0x1p-1074", False, "0x1p-1074", False),
        (b"0x1.8p-1074", False, "0x1p-1073", True),
    ],
)
def test_a_number_is_rounded_once(text, single, value, is_out_of_range):
    assert parse_float(text, single) == (float.fromhex(value), len(text), is_out_of_range)


def test_numbered_arguments_and_counts():
    harness = Harness()
    count = harness.put(bytes(4))
    harness.call("vprintf", b"%2$s %1$*3$d%4$n!", harness.cells([7, b"up", 3, count]))
    harness.host.close()
    assert (harness.stdout.getvalue(), harness.memory.load(count, "i")) == (b"up   7!", 6)


@pytest.mark.parametrize(
    ("trap", "arguments", "cells"),
    [
        ("vprintf", [b"%s"], [8]),
        ("vprintf", [b"%.3s"], [-5]),
        ("vprintf", [b"%n"], [1 << 40]),
        ("vprintf", [0], []),
        ("vsnprintf", [16, 10, b"%d"], [1]),
        ("vsscanf", [b"12", b"%d"], [12]),
        ("vsscanf", [b"word", b"%s"], [0]),
        ("vfprintf", [0, b"text"], []),
    ],
)
def test_a_bad_pointer_is_the_programs_fault(trap, arguments, cells):
    harness = Harness()
    with pytest.raises(Fault) as caught:
        harness.call(trap, *arguments, harness.cells(cells))
    assert caught.value.status == Status.BAD_ADDRESS


def test_an_absurd_width_fails_as_in_c():
    harness = Harness()
    assert harness.call("vprintf", b"%2000000000d", harness.cells([1])) == -1
    assert harness.errno() == 75


def test_a_scan_takes_numbered_arguments():
    harness = Harness()
    cells = harness.cells([0, 0])
    first, second = cells, cells + 8
    assert harness.call("vsscanf", b"3 9 4", b"%2$d %*d %1$d", harness.cells([first, second])) == 2
    assert [harness.memory.load(address, "i") for address in (first, second)] == [4, 3]
