"""Reads market designs: a shipped one, a user's file, or changes to either."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from pydantic import create_model

from gatebell.formats.parsing.fields import annotations
from gatebell.formats.parsing.problems import fault, fold, refuse, show, unknown
from gatebell.formats.parsing.settings import load_toml, validate_settings
from gatebell.market.base import Frozen
from gatebell.market.checks.design import check_design
from gatebell.market.design import Change, Design, SessionPlan
from gatebell.market.rules import Rules

VERSION = 1
MAX_EXTENSIONS = 8

_SHIPPED = Path(__file__).parent.parent / "designs"
_NAMED_LISTS = ("sessions", "products")


def design_names() -> list[str]:
    return sorted(path.stem for path in _SHIPPED.glob("*.toml"))


def read_design(source: str | Path, folder: Path | None = None) -> Design:
    """A shipped design by name, or a design file. A relative path starts from `folder`."""
    path = _locate(source, folder or Path(), None)
    settings = _extended(_merge({"name": path.stem}, load_toml(path)), path.parent, str(path), 0)
    if path.parent == _SHIPPED:  # the tests check these, so that each start need not
        return Design.model_validate(settings)
    return _checked(settings, str(path))


def design_from(settings: Mapping[str, Any], folder: Path, place: str) -> Design:
    """A design that is written inside another file, whose name is `place`."""
    return _checked(_merge({"name": "custom"}, _extended(settings, folder, place, 0)), place)


def _locate(source: object, folder: Path, place: str | None) -> Path:
    name = str(source).strip()
    if isinstance(source, str) and name.lower() in design_names():
        return _SHIPPED / f"{name.lower()}.toml"
    try:
        for path in (folder / name, folder / name / "design.toml", folder / f"{name}.toml"):
            if path.is_file():
                return path
    except OSError:
        pass  # too long to be a path, so it is reported as a name
    message = f"{unknown('design', name, design_names())} (no file has that name either)"
    raise fault("unknown-design", message, place or "")


def _extended(given: Mapping[str, Any], folder: Path, place: str, depth: int) -> dict[str, Any]:
    """The settings, laid over those of the design that they extend."""
    settings = dict(given)
    keys = {fold(key): key for key in settings}
    version = settings.get(keys.get("version", ""), VERSION)
    if isinstance(version, int) and version > VERSION:
        message = f"design version {version} is newer than this Gatebell reads ({VERSION})"
        raise fault("newer-format", message, place)
    base, without = (settings.pop(keys.get(key, ""), None) for key in ("extends", "without"))
    if base is not None:
        if depth == MAX_EXTENSIONS:
            message = f"designs extend each other in a circle, or more than {depth} deep"
            raise fault("bad-design", message, place)
        path = _locate(base, folder, f"{place}, key extends")
        settings = _merge(_extended(load_toml(path), path.parent, str(path), depth + 1), settings)
    if without is not None:
        _leave_out(settings, without, f"{place}, key without")
    return settings


def _merge(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Tables merge key by key, and sessions and products by name. What is changed comes first."""
    kept = {fold(key): (key, value) for key, value in base.items()}
    merged: dict[str, Any] = {}
    for key, new in changes.items():
        _, old = kept.pop(fold(key), (key, None))
        if isinstance(old, Mapping) and isinstance(new, Mapping):
            merged[key] = _merge(old, new)
        elif fold(key) in _NAMED_LISTS and _are_tables(old) and _are_tables(new):
            named = {_name(table): table for table in new}
            known = [_merge(table, named.get(_name(table), {})) for table in old]
            merged[key] = known + [t for t in new if _name(t) not in map(_name, old)]
        else:
            merged[key] = new
    return merged | dict(kept.values())


def _are_tables(value: object) -> bool:
    return isinstance(value, list) and all(isinstance(item, Mapping) for item in value)


def _name(table: Mapping[str, Any]) -> str:
    return next((str(value).strip() for key, value in table.items() if fold(key) == "name"), "")


def _leave_out(settings: dict[str, Any], without: object, place: str) -> None:
    key = next((key for key in settings if fold(key) == "sessions"), "")
    if not _are_tables(settings.get(key)):
        raise fault("bad-design", "there are no sessions to leave out", place)
    if not isinstance(without, str | list):
        raise fault("bad-value", f"{show(without)} is not a list of session names", place)
    names = [without] if isinstance(without, str) else list(map(str, without))
    known = list(map(_name, settings[key]))
    for name in names:
        if name not in known:
            raise fault("bad-design", unknown("session", name, known), place)
    settings[key] = [table for table in settings[key] if _name(table) not in names]


def _checked(settings: Mapping[str, Any], place: str) -> Design:
    written = validate_settings(settings, _written_design(), place)
    design = Design.model_validate(written.model_dump(mode="json", exclude_unset=True))
    refuse(
        replace(problem, place=", ".join(filter(None, (place, problem.place))))
        for problem in check_design(design)
    )
    return design


def _written_design() -> type[Design]:
    """`Design` with typed tables of rules, so that they get the same hints as every other key.

    Each table gives only some rules, so whether they fit together is checked later.
    """
    types = annotations(Rules)
    fields: dict[str, Any] = {name: (types[name], f) for name, f in Rules.model_fields.items()}
    rules = create_model("SomeRules", __base__=Frozen, **fields)
    change = create_model("Change", __base__=Change, rules=(rules, ...))
    changes: Any = tuple[change, ...]  # type: ignore[valid-type]
    plan = create_model(
        "SessionPlan", __base__=SessionPlan, rules=(rules, rules()), changes=(changes, ())
    )
    plans: Any = tuple[plan, ...]  # type: ignore[valid-type]
    sessions = (plans, Design.model_fields["sessions"])
    return create_model("Design", __base__=Design, rules=(rules, rules()), sessions=sessions)
