"""Takes test programs into FGSA, through its passes, and out again."""

import copy
import re

from frontend.driver import check_program, lower_program
from machine.description import load_machine
from midend.context import Context
from midend.fgsa.construct import build
from midend.fgsa.printer import format_gated
from midend.fgsa.teaching import OPTIMISATIONS
from midend.fgsa.verifier import verify_gated
from midend.ir.code import Module
from midend.ir.parser import parse_function
from midend.ir.verifier import verify_cfg

PASSES = OPTIMISATIONS
MACHINE = load_machine("playdoh")


def optimise(function, passes=PASSES, module=None):
    context = Context(MACHINE, module=module or Module())
    for run in passes:
        run(function, context)
        verify_gated(function, module)
    return function


def gated(text, passes=()):
    """One function in the IR's text form, in FGSA."""
    function = build(parse_function(text))
    verify_gated(function)
    return optimise(function, passes)


def gated_module(module, passes=()):
    result = Module({name: build(body.copy()) for name, body in module.functions.items()})
    result.data = module.data
    for function in result.functions.values():
        verify_gated(function, result)
        optimise(function, passes, result)
    return result


def restored(module, inverse):
    functions = {name: inverse(copy.deepcopy(body)) for name, body in module.functions.items()}
    for function in functions.values():
        verify_cfg(function, module)
    return Module(functions, module.data)


def from_c(tmp_path, text):
    path = tmp_path / "program.c"
    path.write_text(text)
    return lower_program(check_program([str(path)]))


def copies(function):
    return [op for op in function.ops() if op.is_copy]


def listing(function):
    """The printed lines, with registers named as in the test's text and no source positions."""
    lines = [line.partition("//")[0].strip() for line in format_gated(function).splitlines()]
    return [re.sub(r"\.[rpf]\d+", "", line) for line in lines]


def number_variables(function, variable):
    """Call a variable's definitions x1, x2 and so on, in order, and then its gates."""
    regs = [dest for op in function.ops() for dest in op.dests] + list(function.gates)
    for number, reg in enumerate([reg for reg in regs if reg.name == variable], 1):
        reg.name = f"{variable}{number}"
    return function
