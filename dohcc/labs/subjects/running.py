"""Running the code that a solution led to."""

from __future__ import annotations

from dataclasses import replace

from dohcc.check.reference import Behaviour
from dohcc.labs.subjects.lab import Case, Mistake
from dohcc.pipeline.driver import Compilation
from dohcc.pipeline.running import finish

# Code is taken never to end once it has run so much longer than the test program itself.
_GROWTH, _SLACK = 20, 20_000


def operation_limit(case: Case) -> int:
    return _GROWTH * case.program.operations + _SLACK


def simulated_cycles(case: Case, compilation: Compilation) -> int:
    """Finish the compilation, and simulate a run that must be right."""
    slowest = max(case.machine.latencies.values())
    environment = replace(case.program.environment, max_cycles=slowest * operation_limit(case))
    run = finish(compilation).run(environment)
    fault = str(run.outcome.fault) if run.outcome.fault else None
    if difference := case.program.reference.difference(Behaviour(run.exit_code, run.stdout, fault)):
        raise Mistake(f"On the simulator your code is wrong: {difference}.")
    return run.cycles
