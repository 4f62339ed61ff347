"""What the tests of RFPF share."""

import random
import re

from midend.ir.code import Module
from midend.ir.interpreter import interpret
from midend.ir.parser import parse_module
from midend.ir.verifier import verify_cfg
from midend.rfpf.build import build
from midend.rfpf.executor import run_rfpf
from midend.rfpf.leave import leave
from midend.rfpf.printer import format_rfpf
from midend.rfpf.verifier import verify_rfpf
from tests.midend.random_cfg import observe, random_module


def sample(seed, **choices):
    """A random program; the seed also picks its size and features."""
    features = {
        "blocks": 6 + seed % 5 * 3,
        "irreducible": seed % 3 == 0,
        "memory": seed % 4 != 0,
        "calls": seed % 2 == 0,
        "wide": seed % 7 == 0,
    }
    return random_module(seed, **{**features, **choices})


def to_rfpf(module, **options):
    functions = {name: build(body.copy(), **options) for name, body in module.functions.items()}
    return Module(functions, module.data)


def to_cfg(module):
    result = Module({name: leave(body) for name, body in module.functions.items()}, module.data)
    for function in result.functions.values():
        verify_cfg(function, result)
    return result


def shuffle(module, seed):
    for function in module.functions.values():
        listing = list(function.instructions)
        random.Random(seed).shuffle(listing)
        function.instructions = dict.fromkeys(listing)
    return module


def observe_rfpf(module):
    for function in module.functions.values():
        verify_rfpf(function, module)
    return observe(module, run_rfpf)


def executed(module, *runner):
    return interpret(module, *runner).executed


def program(subject, *arguments):
    """A module whose `main` calls `subject` on each tuple of arguments and prints the low bytes."""
    calls = "".join(
        f"x = call @subject, {', '.join(map(str, each))}\nx = trap.putchar x\n"
        for each in arguments
    )
    return parse_module(
        f"data @cells size 64 align 8\n{subject}\nfunction @main() {{\n{calls}ret\n}}"
    )


def listing(function):
    """The printed body, without register numbers and source lines."""
    lines = format_rfpf(function).splitlines()[1:-1]
    return [re.sub(r"\.[rpf]\d+|\s*//.*", "", line).strip() for line in lines]


def defining(function, name):
    """The first instruction whose result is called `name`."""
    return next(one for one in function.instructions if [d.name for d in one.op.dests] == [name])
