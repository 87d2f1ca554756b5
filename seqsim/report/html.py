"""Filling in a page's template."""

import base64
import functools
from typing import Any

import jinja2
import numpy as np
from matplotlib.markers import MarkerStyle
from matplotlib.transforms import Affine2D

from seqsim.presentation.wording import counted


def render(package: str, template: str, /, **values: Any) -> str:
    """A template in the package's `templates` folder, with every value escaped.

    It can extend `base.html` and import `parts.html`, whatever its package.
    """
    return _environment(package).get_template(template).render(**values)


@functools.cache
def _environment(package: str) -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader([jinja2.PackageLoader(p) for p in (package, "seqsim.report")]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    filters: dict[str, Any] = {"image": _image, "outline": _outline, "counted": counted}
    environment.filters.update(filters)
    return environment


def _image(content: bytes, kind: str = "svg+xml") -> str:
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"


@functools.cache
def _outline(marker: str) -> str:
    """The points of an SVG polygon in the shape of a Matplotlib marker."""
    style = MarkerStyle(marker)
    shape = style.get_path().transformed(style.get_transform() + Affine2D().scale(9, -9))
    return " ".join(f"{x:.1f},{y:.1f}" for x, y in np.asarray(shape.to_polygons()[0]))
