"""A report's blocks as PDF and as Word."""

from collections.abc import Iterable, Mapping
from typing import Any

from .. import pictures

TYPES = {"pdf": "application/pdf", "docx": "application/vnd.openxmlformats-officedocument.wordprocessingml.document"}


def write(content: Mapping[str, Any], kinds: Iterable[str]) -> dict[str, bytes]:
    from . import pdf, word

    blocks = [own | {"png": pictures.draw(own["chart"], "png")} if "chart" in own else own for own in content["blocks"]]
    return {
        kind: (pdf if kind == "pdf" else word).write(content["title"], content["subtitle"], blocks) for kind in kinds
    }
