"""Blocks, their families and exclusive groups, and flexible orders."""

from collections import defaultdict
from typing import Any

import numpy as np
from pyomo.core import Binary, ConstraintList, Var

from gatebell.clearing.model import Choice, Model


def add_blocks(model: Model) -> None:
    """min_ratio on <= ratio <= on, and each period's volume is ratio times the profile."""
    book = model.book
    blocks = book.of_kind("block")
    if not blocks:
        return
    parents = {i: p for i in blocks if (p := book.find(i, book.terms[i].parent)) is not None}
    groups = _groups(model, blocks)
    tied = {*parents, *parents.values(), *(i for group in groups for i in group)}
    blocks, twins = _in_order(model, blocks, tied)
    rank = {order: at for at, order in enumerate(blocks)}

    block = model.block("blocks")
    block.on = Var(blocks, within=Binary)
    block.share = Var([i for i in blocks if book.terms[i].least_ratio < 1], bounds=(0, 1))
    ratio = {i: block.share[i] if i in block.share else block.on[i] for i in blocks}
    block.rules = ConstraintList()
    for i in block.share:
        block.rules.add(ratio[i] <= block.on[i])
        block.rules.add(ratio[i] >= book.terms[i].least_ratio * block.on[i])
    for child in filter(parents.__contains__, blocks):
        _follow(block, ratio, child, parents[child])
    for group in sorted(sorted(map(rank.__getitem__, group)) for group in groups):
        block.rules.add(sum(ratio[blocks[at]] for at in group) <= 1)
    for later, earlier in twins.items():
        block.rules.add(block.on[later] <= block.on[earlier])

    first = len(model.choices)
    position = {order: first + at for order, at in rank.items()}
    rivals = {i: group for group in groups for i in group}
    ratios = np.zeros(len(book), dtype=int)
    for i in blocks:
        on, ratios[i] = model.column(block.on[i]), model.column(ratio[i])
        parent, twin = (position.get(relation.get(i, -1)) for relation in (parents, twins))
        columns = np.array(sorted({on, ratios[i]}))
        near = [parents.get(i), *rivals.get(i, ())]
        coupled = tuple(position[j] for j in near if j is not None and j in block.share)
        model.choices.append(Choice(i, on, columns, parent, twin, coupled))
    step = model.sorted_steps(blocks)
    model.offer(step, ratios[book.steps.order[step]], book.steps.mw[step])


def _follow(block: Any, ratio: dict[int, Any], child: int, parent: int) -> None:
    """A child's ratio is at most its parent's."""
    block.rules.add(block.on[child] <= block.on[parent])
    if parent in block.share:
        block.rules.add(ratio[child] <= ratio[parent])


def _groups(model: Model, blocks: list[int]) -> list[list[int]]:
    members = defaultdict(list)
    for order in blocks:
        if name := model.book.terms[order].exclusive_group:
            members[model.book.scoped(order, name)].append(order)
    return list(members.values())


def _in_order(model: Model, orders: list[int], tied: set[int]) -> tuple[list[int], dict[int, int]]:
    """Sort by content, and pair each order with the identical one that arrived before it."""
    book, apart = model.book, tied | model.watched
    keys = {
        i: (model.content(i), (book.participants[i], book.ids[i]) if i in apart else ())
        for i in orders
    }
    ranked = sorted(orders, key=lambda i: (keys[i], i))
    pairs = zip(ranked[1:], ranked, strict=False)
    return ranked, {later: earlier for later, earlier in pairs if keys[later] == keys[earlier]}


def add_flexible_orders(model: Model) -> None:
    """An all-or-nothing block in each period that it could run in, of which at most one is on."""
    book = model.book
    orders, twins = _in_order(model, book.of_kind("flexible"), set())
    options = [
        (int(book.steps.order[step]), int(step), period)
        for step in model.sorted_steps(orders)
        for period in model.auction.periods_of(step)
    ]
    if not options:
        return
    block = model.block("flexible")
    block.on = Var(options, within=Binary)
    block.rules = ConstraintList()
    chosen: dict[int, Any] = defaultdict(int)
    for option in options:
        chosen[option[0]] += block.on[option]
    for order in orders:
        block.rules.add(chosen[order] <= (chosen[twins[order]] if order in twins else 1))
    columns = [model.column(block.on[option]) for option in options]
    for (order, _, _), on in zip(options, columns, strict=True):
        model.choices.append(Choice(order, on, np.array([on])))
    _, step, period = np.array(options).T
    model.offer(step, columns, book.steps.mw[step], period)
