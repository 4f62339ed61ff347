"""A C compiler and cycle-accurate simulator for the HPL PlayDoh predicated VLIW.

This is the only public package. `dohcc.programs` has the functions that take whole programs, and
`dohcc.api` what the author of a pass needs; every name of both is an attribute here, and is loaded
on first use so that the command line starts quickly.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING

from dohcc.version import VERSION

__version__ = VERSION

_PUBLIC_MODULES = ("dohcc.api", "dohcc.programs")  # The lighter one first.

if TYPE_CHECKING:
    from dohcc.api import *  # noqa: F403
    from dohcc.programs import *  # noqa: F403
else:

    def __getattr__(name: str) -> object:
        if name == "__all__":
            modules = map(importlib.import_module, _PUBLIC_MODULES)
            return [public for module in modules for public in module.__all__]
        for module in map(importlib.import_module, _PUBLIC_MODULES):
            if name in module.__all__:
                globals()[name] = getattr(module, name)
                return globals()[name]
        raise AttributeError(f"module 'dohcc' has no attribute '{name}'")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__getattr__("__all__")})
