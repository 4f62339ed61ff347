"""Fills a template, with its style sheets and scripts written into it."""

from __future__ import annotations

from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from jinja2.utils import htmlsafe_json_dumps
from markupsafe import Markup

from dohcc.version import VERSION

Document = dict[str, Any]  # A part of the JSON that a page's scripts read.

_COMPACT: dict[str, Any] = {"separators": (",", ":")}


def size_in_page(value: object) -> int:
    return len(htmlsafe_json_dumps(value, **_COMPACT))


def render(template: str, **values: Any) -> str:
    """Every value is escaped. Bytes of a file or its name that are not UTF-8 become U+FFFD."""
    loader = PackageLoader("dohcc.report", "assets")
    environment = Environment(
        loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    environment.policies["json.dumps_kwargs"] = _COMPACT

    def asset(name: str) -> Markup:
        return Markup(loader.get_source(environment, name)[0])

    page = environment.get_template(template).render(asset=asset, version=VERSION, **values)
    return page.encode("utf-8", "surrogateescape").decode("utf-8", "replace") + "\n"
