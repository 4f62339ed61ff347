"""Lab pqs. README.md has the task; 'dohcc grade .' checks and marks this file."""

from collections.abc import Sequence

import dohcc


class Relations:
    """What can be proved of the guards of one block. False always means "no proof"."""

    def __init__(self, ops: Sequence[dohcc.Op]) -> None:
        # Your work starts here: walk the operations once, and note what each guard stands for.
        self.ops = ops

    def disjoint(self, first: int, second: int) -> bool:
        """Do the guards of `ops[first]` and `ops[second]` never both hold?"""
        return False

    def subset(self, first: int, second: int) -> bool:
        """Whenever the guard of `ops[first]` holds, does that of `ops[second]`?"""
        return False
