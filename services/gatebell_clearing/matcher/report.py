"""Turns what the engine did into writes and events. Plain dicts: this is the hot path."""

import math
from collections import Counter, defaultdict
from typing import Any

import orjson

from gatebell.bus.events import PUBLIC, Notice
from gatebell.bus.matcher import Write
from gatebell.matching.book import Queue, Ticket
from gatebell.matching.engine import Changes, Engine, Match
from gatebell.matching.links import Link

DEPTH_LEVELS = 10


class Report:
    def __init__(self, engine: Engine, changes: Changes) -> None:
        self._engine, self._session = engine, engine.session
        self.writes: list[Write] = []
        self.ended: list[tuple[str, str, int]] = []
        self.notices: list[Notice] = []
        if changes.matches:
            self._add_trades(changes.matches)
        if changes.tickets:
            self._add_orders(list(changes.tickets))

    def _add_trades(self, matches: list[Match]) -> None:
        public, flows = [], Counter[Link]()
        fills: dict[str, list[dict[str, Any]]] = defaultdict(list)
        for match in matches:
            seller, buyer, step = match.seller, match.buyer, match.seller.order.step
            shared = {"time": match.time, "period": step.period, "span": step.span}
            shared |= {"mw": match.watts / 1e6, "price": match.price + 0.0}
            shown = shared | {
                "id": match.id,
                "start": self._session.edges[step.period - 1],
                "end": self._session.edges[step.period - 1 + step.span],
                "sell_node": seller.node,
                "buy_node": buyer.node,
            }
            public.append(shown)
            document = _json(shown | _private(match))
            self.writes.append(("ZADD", "trades", str(match.id), document))
            for party in (seller, buyer):
                own = {"order": party.order.id, "node": party.node, "side": party.order.side}
                fills[party.participant].append(shared | own | {"trade": match.id})
                self.writes.append(("ZADD", f"trades:{party.participant}", str(match.id), document))
            for link, watts in match.moves:
                flows[link] += watts
        self.writes += [("HINCRBY", "flows", _json(link), str(w)) for link, w in flows.items()]
        self._announce("trades", PUBLIC, public)
        for participant, own_fills in fills.items():
            self._announce("fills", participant, own_fills)

    def _add_orders(self, tickets: list[Ticket]) -> None:
        places = set()
        for ticket in tickets:
            order, step = ticket.order, ticket.order.step
            terms = order.model_dump_json(exclude_defaults=True)
            state = f'{terms[:-1]},"status":"{ticket.status}","filled_mw":{ticket.filled / 1e6}}}'
            self.writes.append(("HSET", f"states:{ticket.participant}", order.id, state))
            if ticket.status != "resting":
                per_hour = max(-ticket.value if ticket.sells else ticket.value, 0) / 1e6
                cents = math.ceil(round(per_hour * step.span * self._session.rules.hours * 100, 6))
                self.ended.append((ticket.participant, order.id, cents))
            places.add((step.period, step.span, ticket.node))
        self._announce("depth", PUBLIC, [self._depth(*place) for place in sorted(places)])

    def _depth(self, period: int, span: int, node: str) -> dict[str, Any]:
        book = self._engine.books.get((period, span))
        buys, sells = (_levels(book.sides[side].get(node, []) if book else []) for side in (0, 1))
        depth = {"node": node, "period": period, "span": span, "buys": buys, "sells": sells}
        field = f"{period} {span} {node}"
        if buys or sells:
            self.writes.append(("HSET", "depth", field, _json(depth)))
        else:
            self.writes.append(("HDEL", "depth", field))
        return depth

    def _announce(self, kind: str, to: str, rows: list[dict[str, Any]]) -> None:
        data = orjson.dumps({"session": self._session.id, kind: rows}, option=orjson.OPT_UTC_Z)
        self.notices.append((kind, data, to))


def _private(match: Match) -> dict[str, Any]:
    return {
        "seller": match.seller.participant,
        "sell_order": match.seller.order.id,
        "buyer": match.buyer.participant,
        "buy_order": match.buyer.order.id,
        "flows": [
            {"from": source, "to": to, "period": period, "mw": watts / 1e6}
            for (source, to, period), watts in match.moves
        ],
    }


def _levels(queue: Queue) -> list[dict[str, Any]]:
    shown: dict[tuple[float | None, bool], int] = {}
    for _, _, ticket in reversed(queue):
        level = ticket.order.step.price, ticket.whole
        if level not in shown and len(shown) == DEPTH_LEVELS:
            break
        shown[level] = shown.get(level, 0) + ticket.shown
    return [
        {"price": price, "mw": watts / 1e6, "all_or_none": whole}
        for (price, whole), watts in shown.items()
    ]


def _json(value: object) -> str:
    return orjson.dumps(value, option=orjson.OPT_UTC_Z).decode()
