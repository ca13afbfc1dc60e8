"""Reads design files."""

import tomllib
from pathlib import Path

from gatebell.market.design import Design

_SHIPPED = Path(__file__).parent.parent / "designs"


def design_names() -> list[str]:
    return sorted(path.stem for path in _SHIPPED.glob("*.toml"))


def read_design(source: str | Path) -> Design:
    """A shipped design by name, or a design file."""
    path = _SHIPPED / f"{source}.toml" if source in design_names() else Path(source)
    return Design.model_validate(tomllib.loads(path.read_text(encoding="utf-8")))
