"""Rendering a page. Every value is escaped, and the page's policy admits its own style sheet and script alone."""

import base64
import hashlib
from functools import cache
from importlib.resources import files
from typing import Any

import jinja2
from markupsafe import Markup

from m3 import __version__
from m3.formats.html import figures
from m3.formats.html.flows import described

_HOME = "m3.formats.html"


@cache
def asset(package: str, name: str) -> str:
    return files(package).joinpath("templates", name).read_text("utf-8")


def _hash(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"


def policy(script: str = "") -> str:
    """The content security policy of a page. One with a script is served, and may ask its own server."""
    style = _hash(asset(_HOME, "style.css"))
    served = f"script-src {_hash(script)}; connect-src 'self'; form-action 'self'" if script else "form-action 'none'"
    return f"default-src 'none'; style-src {style}; img-src data:; base-uri 'none'; {served}"


@cache
def _environment(package: str) -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader([jinja2.PackageLoader(each) for each in (package, _HOME)]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    for function in (figures.fixed, figures.money, figures.amount, figures.exact, figures.counted, described):
        environment.filters[function.__name__] = function
    environment.globals.update(span=figures.span, version=__version__, style=Markup(asset(_HOME, "style.css")))
    return environment


def render(package: str, template: str, *, script: str = "", **values: Any) -> bytes:
    """A template in the package's folder `templates`. It may extend `base.html` and import `parts.html`."""
    page = _environment(package).get_template(template)
    return page.render(values, script=Markup(script), policy=policy(script)).encode(errors="replace")
