"""The failure of a pass, as opposed to a fault in the user's program."""

from __future__ import annotations

from machine.source import Diagnostic


class PassError(Exception):
    """A pass crashed, or a check after it failed. The original error is the `__cause__`."""

    def __init__(
        self,
        label: str,
        function: str | None,
        cause: str,
        place: Diagnostic | None = None,
        in_plugin: bool = False,
    ) -> None:
        super().__init__(label, function, cause, place, in_plugin)
        self.label = label
        self.function = function
        self.cause = cause
        self.place = place  # The line of a plug-in that raised the error.
        self.in_plugin = in_plugin

    def __str__(self) -> str:
        where = f"pass '{self.label}'" + (f", function '{self.function}'" if self.function else "")
        if self.place:
            return str(self.place._replace(message=f"{self.place.message} (in {where})"))
        kind = "error" if self.in_plugin else "internal error"
        return f"dohcc: {kind}: in {where}: {self.cause}"
