"""A small continuous session, and seeded streams of requests for it."""

from datetime import UTC, datetime, timedelta

from gatebell.market.rules import Rules
from gatebell.market.session import Pause, Session
from gatebell.market.trading import ContinuousOrder

DELIVERY = datetime(2025, 4, 1, 12, tzinfo=UTC)


def before(minutes):
    return DELIVERY - timedelta(minutes=minutes)


def continuous_session(periods=4, **changes):
    """Hours from noon. Borders close 60 minutes ahead, zones 5; a pause lasts 08:00-09:00."""
    closes = DELIVERY + timedelta(hours=periods - 1, minutes=-5)
    fields = {
        "id": "2025-04-01-continuous",
        "name": "continuous",
        "kind": "continuous",
        "role": "continuous",
        "day": DELIVERY.date(),
        "opens": before(360),
        "closes": closes,
        "clears": closes,
        "results": closes,
        "delivery_start": DELIVERY,
        "delivery_end": DELIVERY + timedelta(hours=periods),
        "periods": periods,
        "rules": Rules(),
        "gate_minutes": 5,
        "cross_zonal_gate_minutes": 60,
        "pauses": (Pause(start=before(240), end=before(180), first_period=1, last_period=periods),),
    }
    return Session(**fields | changes)


def order(name, side, mw, price, node="A", period=1, span=1, **terms):
    step = {"period": period, "span": span, "mw": mw, "price": price}
    return ContinuousOrder(id=name, side=side, node=node, steps=[step], **terms)


def random_order(random, name, zones, periods, now):
    side = random.choice(("buy", "sell"))
    price = random.randint(45, 55) + (-1 if side == "buy" else 1)
    place = {"node": random.choice(zones), "period": random.choice(periods)}
    kind = random.random()
    if kind < 0.08 and place["period"] < periods[-1]:
        place["span"] = 2
    terms = {}
    if 0.1 < kind < 0.3:
        terms["execution"] = random.choice(("immediate-or-cancel", "fill-or-kill", "all-or-none"))
    elif 0.3 < kind < 0.42:
        terms["clip_mw"] = random.randint(1, 4)
    elif 0.42 < kind < 0.44:
        price = None
    if random.random() < 0.15:
        terms["expires"] = now + timedelta(minutes=random.randint(1, 60))
    return order(
        name, side, random.randint(1, 3 if "span" in place else 12), price, **place, **terms
    )


def random_requests(random, session, zones, count, traders="PQRST"):
    """Rows of time, action, participant and order (or id), from the opening to the last gate."""
    sent, step = [], (session.closes - session.opens) / count
    for number in range(count):
        now = session.opens + step * number
        periods = [p for p in range(1, session.periods + 1) if session.gate(p) > now]
        chance = random.random()
        if chance > 0.2 or not sent:
            sent.append(
                (random.choice(traders), random_order(random, f"o{number}", zones, periods, now))
            )
            yield now, "add", *sent[-1]
            continue
        participant, old = random.choice(sent[-30:])
        if chance < 0.1:
            yield now, "cancel", participant, old.id
        else:
            change = random.choice(
                ({"mw": random.randint(1, 12)}, {"price": random.randint(45, 55)})
            )
            steps = (old.step.model_copy(update=change),)
            yield (
                now,
                "replace",
                participant,
                old.model_copy(update={"steps": steps, "expires": None}),
            )


def bounds_of(links, session):
    return {(*pair, p): room for pair, room in links.items() for p in range(1, session.periods + 1)}
