"""The labs, in the order of a course."""

from __future__ import annotations

from dohcc.labs.subjects.allocation import Allocation
from dohcc.labs.subjects.constants import Constants
from dohcc.labs.subjects.lab import Lab
from dohcc.labs.subjects.liveness import PredicatedLiveness
from dohcc.labs.subjects.relations import Relations
from dohcc.labs.subjects.rewriting import IfConvert, PartialDeadCode
from dohcc.labs.subjects.scheduling import Scheduling

LABS: dict[str, Lab] = {
    lab.name: lab
    for lab in (
        IfConvert(),
        Relations(),
        PredicatedLiveness(),
        PartialDeadCode(),
        Constants(),
        Scheduling(),
        Allocation(),
    )
}
