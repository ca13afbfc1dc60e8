"""OMIE's offers: a CAB file with a row per offer, and a DET file with a row per step."""

import logging
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from gatebell.formats.omie.text import PORTUGAL, SPAIN, read_lines
from gatebell.formats.parsing.problems import MAX_LISTED, explain, fault, refuse, show
from gatebell.market.errors import Problem
from gatebell.market.orders import Order

Record = dict[str, Any]
_PORTUGUESE_BORDER = 2
_TEXTS = ("id", "unit", "side", "divisible", "withdrawable")


@dataclass(frozen=True)
class Layout:
    """Where each field lies in a row, as a zero-based slice."""

    offer: Mapping[str, tuple[int, int]]
    step: Mapping[str, tuple[int, int]]


# Since 19 March 2025: blocks and scalable complex orders.
CURRENT = Layout(
    offer={
        "id": (0, 10),
        "unit": (15, 22),
        "side": (52, 53),
        "fixed": (54, 71),
        "border": (78, 80),
    },
    step={
        "id": (0, 10),
        "period": (15, 18),
        "block": (18, 20),
        "group": (22, 24),
        "price": (24, 41),
        "mw": (41, 48),
        "min_mw": (48, 55),
        "min_ratio": (55, 60),
    },
)
# Before: minimum income, scheduled stops and load gradients in MW a minute.
EARLIER = Layout(
    offer={
        "id": (0, 7),
        "unit": (10, 17),
        "side": (47, 48),
        "ramp_up": (84, 91),
        "ramp_down": (91, 98),
        "fixed": (98, 115),
        "variable": (115, 132),
        "start_ramp": (139, 146),
        "stop_ramp": (146, 153),
        "border": (153, 155),
    },
    step={
        "id": (0, 7),
        "period": (10, 12),
        "price": (31, 48),
        "mw": (48, 55),
        "divisible": (55, 56),
        "withdrawable": (56, 57),
    },
)


def read_offers(cab: Path, det: Path) -> list[Record]:
    """Each offer, with its rows of the DET file under `steps`."""
    lines = list(read_lines(cab))
    if not lines:
        raise fault("empty-file", "the file is empty", cab)
    layout = EARLIER if len(lines[0][1].rstrip()) > 130 else CURRENT
    problems: list[Problem] = []
    offers: dict[str, Record] = {}
    for offer in _records(iter(lines), layout.offer, cab, problems):
        if offer["side"] not in ("C", "V"):
            message = f"the side {show(offer['side'])} is neither C nor V"
            problems.append(Problem("bad-value", message, offer["place"]))
        if offers.setdefault(offer["id"], offer | {"steps": []})["place"] != offer["place"]:
            message = f"offer {offer['id']} is listed twice"
            problems.append(Problem("repeated-id", message, offer["place"]))
    refuse(problems)
    for step in _records(read_lines(det), layout.step, det, problems):
        if step["id"] in offers:
            offers[step["id"]]["steps"].append(step)
        else:
            message = f"offer {show(step['id'])} is not in {cab.name}"
            problems.append(Problem("unknown-order", message, step["place"]))
    refuse(problems)
    return list(offers.values())


def _records(
    lines: Iterator[tuple[int, str]],
    fields: Mapping[str, tuple[int, int]],
    path: Path,
    problems: list[Problem],
) -> Iterator[Record]:
    width, file = max(end for _, end in fields.values()), str(path)
    for number, line in lines:
        record: Record = {"place": f"{file}, row {number}"}
        if len(problems) > MAX_LISTED:
            return
        if len(line) < width:
            message = f"the row has {len(line)} characters, and this layout needs {width}"
            problems.append(Problem("bad-row", message, record["place"]))
            continue
        for name, (start, end) in fields.items():
            cell = line[start:end].strip()
            if (value := cell if name in _TEXTS else _number(cell)) is None:
                place = f"{record['place']}, column {name}"
                problems.append(Problem("not-a-number", f"{show(cell)} is not a number", place))
                break
            record[name] = value
        else:
            yield record


def _number(cell: str) -> float | None:
    try:
        number = float(cell)
    except ValueError:
        return None
    return number if math.isfinite(number) else None


def offer_orders(
    offers: list[Record], periods: int, minutes: int, zones: Mapping[str, str]
) -> list[tuple[Order, str]]:
    """The orders of the offers, each with its place. Steps past the day's end are strays."""
    orders, problems = [], []
    for offer in offers:
        steps = [step for step in offer["steps"] if step["period"] <= periods]
        abroad = offer["border"] == _PORTUGUESE_BORDER
        owner = {
            "participant": offer["unit"],
            "node": zones.get(offer["unit"], PORTUGAL if abroad else SPAIN),
            "side": "sell" if offer["side"] == "V" else "buy",
        }
        for given in _split(offer, steps, minutes):
            try:
                orders.append((Order.model_validate(owner | given), offer["place"]))
            except ValidationError as error:
                problems += [
                    Problem("bad-value", f"{d['loc'][-1]} {explain(d, d['input'])}", offer["place"])
                    for d in error.errors()
                ]
    refuse(problems)
    _note_unmodelled(offers)
    return orders


def _split(offer: Record, steps: list[Record], minutes: int) -> Iterator[Record]:
    """An offer's simple steps are one order, and each of its blocks is another."""
    blocks: dict[int, list[Record]] = defaultdict(list)
    for step in steps:
        blocks[int(step.get("block", 0))].append(step)
    if simple := blocks.pop(0, None):
        yield {"id": offer["id"], "steps": list(map(_step, simple))} | _terms(
            offer, simple, minutes
        )
    for number, rows in blocks.items():
        group = int(rows[0]["group"])
        yield {
            "id": f"{offer['id']}-block-{number}",
            "kind": "block",
            "steps": [_step(row) | {"min_ratio": 0} for row in rows],
            "min_ratio": rows[0]["min_ratio"],
            "exclusive_group": f"{offer['id']}-group-{group}" if group else None,
        }


def _step(row: Record) -> Record:
    step = {"period": row["period"], "mw": row["mw"], "price": row["price"]}
    if row.get("min_mw") and row["mw"]:
        step["min_ratio"] = row["min_mw"] / row["mw"]
    return step


def _terms(offer: Record, steps: list[Record], minutes: int) -> Record:
    if "variable" not in offer:
        scalable = offer["fixed"] or any(step["min_mw"] for step in steps)
        return {"kind": "scalable", "fixed_cost": offer["fixed"]} if scalable else {}
    terms = {f"{way}_mw": offer[way] * minutes for way in ("ramp_up", "ramp_down") if offer[way]}
    if offer["fixed"] or offer["variable"]:
        terms |= {
            "kind": "mic",
            "fixed_cost": offer["fixed"],
            "variable_cost": offer["variable"],
            "scheduled_stop": any(step["withdrawable"] == "N" for step in steps),
        }
    return terms


def _note_unmodelled(offers: list[Record]) -> None:
    count = sum(
        bool(offer.get("start_ramp") or offer.get("stop_ramp"))
        or any(step.get("divisible") == "N" for step in offer["steps"])
        for offer in offers
    )
    if count:
        logging.getLogger(__name__).warning(
            "note: %d offers clear without their indivisible steps or start and stop gradients",
            count,
        )
