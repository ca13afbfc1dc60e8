"""Finds out what an input is by its content, and reads it."""

import os
import re
from pathlib import Path

from pydantic import ValidationError

from gatebell import examples
from gatebell.formats.omie.prices import is_omie_prices
from gatebell.formats.overrides import Overrides
from gatebell.formats.parsing.folder import TABLE_SUFFIXES, is_named, list_files
from gatebell.formats.parsing.problems import closest, fault, invalid, show
from gatebell.formats.parsing.text import read_head
from gatebell.market.auction import Auction
from gatebell.market.errors import InputError

Source = str | os.PathLike[str]

_MATPOWER = re.compile(r"^\s*(function\s+\w+\s*=|mpc\.\w+\s*=)", re.M)


def locate(source: Source) -> Path:
    """A file or folder, or else the shipped example of that name."""
    path, name = Path(source), os.fspath(source)
    shipped = name in examples.names()
    # A folder of results named after the example must not hide it.
    if shipped and (not path.exists() or (path / "statements.csv").exists()):
        return examples.folder(name)
    if not name or not os.path.exists(path):  # noqa: PTH110 - Path.exists raises on long names
        beside = [str(other) for other in path.parent.glob("*")] if len(name) < 250 else []
        like = closest(name, [*examples.names(), *beside[:1000]], likeness=0.8)
        hint = f"did you mean {like!r}?" if like else "`gatebell examples` lists the examples"
        raise fault("not-found", f"no file, folder or example is named {show(name)}; {hint}", "")
    settings = path.is_file() and any(
        is_named(path, n, (".toml",)) for n in ("auction", "scenario")
    )
    return path.parent if settings else path


def is_scenario(path: Path) -> bool:
    return path.is_dir() and any(is_named(f, "scenario", (".toml",)) for f in list_files(path))


def read_auction(source: Source, rules: Overrides | None = None) -> Auction:
    """An auction folder, orders table, OMIE folder or MATPOWER case, or a shipped example.

    `rules` override the keys of `auction.toml`. Raises InputError with every fault found.
    """
    path = locate(source)
    try:
        return _read(path, rules or {})
    except ValidationError as error:
        raise InputError(invalid(error, path)) from None


def _read(path: Path, rules: Overrides) -> Auction:
    from gatebell.formats.auction import read_auction_folder, read_orders_file
    from gatebell.formats.fcr import is_fcr, read_fcr
    from gatebell.formats.matpower.case import read_matpower
    from gatebell.formats.omie.day import is_omie, read_omie
    from gatebell.formats.rts_gmlc import is_rts_gmlc, read_rts_gmlc

    if is_scenario(path):
        message = "this is a scenario of many auctions; play it with `gatebell run`"
        raise fault("not-an-auction", message, path)
    files = list_files(path) if path.is_dir() else [path]
    if path.is_dir() and any(is_named(file, "orders", TABLE_SUFFIXES) for file in files):
        return read_auction_folder(path, rules)
    if is_rts_gmlc(path):
        return read_rts_gmlc(path, rules)
    if is_fcr(path):
        return read_fcr(path, rules)
    if is_omie(path):
        return read_omie(path, rules)
    if any(map(_is_case, files)):
        return read_matpower(path, rules)
    if path.is_dir():
        return read_auction_folder(path, rules)
    if (head := read_head(path)).lstrip("\ufeff \r\n").startswith("<") or is_omie_prices(head):
        message = "this is no auction; `gatebell convert` reads published prices and CIM XML"
        raise fault("not-an-auction", message, path)
    return read_orders_file(path, rules)


def _is_case(path: Path) -> bool:
    return path.suffix.lower() == ".m" or bool(_MATPOWER.search(read_head(path)))
