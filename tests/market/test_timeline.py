"""The shipped designs against their markets' published timetables."""

from datetime import UTC, date, datetime, time, timedelta
from itertools import pairwise

import pytest

from gatebell.formats.design import design_names, read_design
from gatebell.market.errors import InputError
from gatebell.market.timeline import timeline

EUROPEAN_DAYS = {"2025-06-11": 24, "2025-03-30": 23, "2025-03-31": 24, "2025-10-26": 25}
EUROPEAN_DAYS |= {"2025-10-27": 24}
AMERICAN_DAYS = {"2025-06-11": 24, "2025-03-09": 23, "2025-03-10": 24, "2025-11-02": 25}
AMERICAN_DAYS |= {"2025-11-03": 24}
european_days = pytest.mark.parametrize(("day", "hours"), EUROPEAN_DAYS.items())


class Day:
    def __init__(self, design, day):
        self.design, self.day = read_design(design), date.fromisoformat(day)
        self.sessions = timeline(self.design, self.day)

    def __getitem__(self, name):
        (session,) = self.all(name)
        return session

    def all(self, name):
        return [session for session in self.sessions if session.name == name]

    def local(self, *instants):
        """As a timetable writes them: 'D-1 12:00'."""
        times = [instant.astimezone(self.design.zone) for instant in instants]
        return [f"D{(t.date() - self.day).days:+} {t:%H:%M}".replace("+0", "") for t in times]


def minutes(count):
    return timedelta(minutes=count)


@european_days
def test_europe_buys_three_reserves_in_six_blocks_on_the_local_clock(day, hours):
    europe = Day("europe", day)
    for name, gate, products in (
        ("fcr", "D-1 08:00", [("both", "last-accepted")]),
        ("afrr", "D-1 09:00", [("up", "pay-as-bid"), ("down", "pay-as-bid")]),
        ("mfrr", "D-1 10:00", [("up", "pay-as-bid"), ("down", "pay-as-bid")]),
    ):
        session = europe[name]
        assert (session.kind, europe.local(session.closes)) == ("reserve", [gate])
        assert [(p.direction, p.pricing) for p in session.products] == products
        starts = [f"D {hour:02}:00" for hour in range(0, 24, 4)]
        assert europe.local(*session.edges) == [*starts, "D+1 00:00"]
        assert session.edges[1] - session.edges[0] == timedelta(hours=hours - 20)


@european_days
def test_europe_has_a_day_ahead_and_three_intraday_auctions_in_quarter_hours(day, hours):
    europe = Day("europe", day)
    auctions = [session for session in europe.sessions if session.role == "energy"]
    assert [(s.kind, *europe.local(s.closes, s.results, s.delivery_start)) for s in auctions] == [
        ("day-ahead", "D-1 12:00", "D-1 12:55", "D 00:00"),
        ("intraday", "D-1 15:00", "D-1 15:20", "D 00:00"),
        ("intraday", "D-1 22:00", "D-1 22:20", "D 00:00"),
        ("intraday", "D 10:00", "D 10:20", "D 12:00"),
    ]
    assert [s.periods for s in auctions] == [hours * 4, hours * 4, hours * 4, 48]
    assert [(s.rules.price_floor, s.rules.price_cap) for s in auctions] == [
        (-500, 4000),
        *[(-9999, 9999)] * 3,
    ]


@european_days
def test_europe_gates_roll_with_delivery(day, hours):
    europe = Day("europe", day)
    trading, balancing = europe["continuous"], europe.all("balancing")
    assert europe.local(trading.opens, trading.closes) == ["D-1 15:00", "D 23:40"]
    assert len(balancing) == trading.periods == hours * 4
    for period, session in enumerate(balancing, 1):
        start = trading.delivery_start + minutes(15 * (period - 1))
        assert (session.delivery_start, session.closes) == (start, start - minutes(25))
        assert trading.gate(period) == start - minutes(5)
        assert trading.border_gate(period, "A", "B") == start - minutes(60)


def test_an_intraday_auction_stops_trade_across_zones_only_for_its_own_periods():
    europe = Day("europe", "2025-06-11")
    trading = europe["continuous"]

    def crosses(period, hour, minute):
        now = datetime.combine(europe.day, time(hour, minute), europe.design.zone)
        return trading.border_open(period, "A", "B", now)

    noon = 49
    assert [crosses(noon, *at) for at in ((9, 39), (9, 40), (10, 19), (10, 20))] == [1, 0, 0, 1]
    assert crosses(noon - 1, 10, 0)
    assert [crosses(noon, 10, 59), crosses(noon, 11, 0)] == [True, False]
    assert [europe.local(pause.start, pause.end) for pause in trading.pauses[:2]] == [
        ["D-1 14:40", "D-1 15:20"],
        ["D-1 21:40", "D-1 22:20"],
    ]


@pytest.mark.parametrize(("day", "floor"), [("2026-05-28", -500), ("2026-05-29", -600)])
def test_the_day_ahead_floor_falls_on_its_date(day, floor):
    assert Day("europe", day)["day-ahead"].rules.price_floor == floor


@european_days
def test_mibel_has_the_six_intraday_sessions_of_soares_table_2_1(day, hours):
    mibel = Day("mibel", day)
    intraday = [session for session in mibel.sessions if session.kind == "intraday"]
    third_results = "D 03:30" if hours == 23 else "D 02:30"  # the clocks skip 02:30
    assert [mibel.local(s.opens, s.closes, s.results, s.delivery_start) for s in intraday] == [
        ["D-1 16:00", "D-1 17:45", "D-1 18:30", "D-1 20:00"],
        ["D-1 21:00", "D-1 21:45", "D-1 22:30", "D 00:00"],
        ["D 01:00", "D 01:45", third_results, "D 04:00"],
        ["D 04:00", "D 04:45", "D 05:30", "D 07:00"],
        ["D 08:00", "D 08:45", "D 09:30", "D 11:00"],
        ["D 12:00", "D 12:45", "D 13:30", "D 15:00"],
    ]
    assert [s.periods for s in intraday] == [hours + 4, hours, 20, 17, 13, 9]
    assert {s.results - s.closes for s in intraday} == {minutes(45)}


@european_days
def test_mibel_goes_from_the_auction_through_redispatch_to_reserves(day, hours):
    mibel = Day("mibel", day)
    auction = mibel["day-ahead"]
    assert mibel.local(auction.closes, auction.results) == ["D-1 10:00", "D-1 11:00"]
    assert (auction.periods, auction.rules.max_steps) == (hours, 25)
    assert ("mic" in auction.rules.sell_kinds, auction.rules.buy_kinds) == (True, ("curve",))
    assert [(s.name, *mibel.local(s.closes)) for s in mibel.sessions[1:4]] == [
        ("contracts", "D-1 14:00"),
        ("redispatch", "D-1 14:00"),
        ("secondary", "D-1 16:00"),
    ]
    tertiary = mibel["tertiary"]
    assert mibel.local(tertiary.opens, tertiary.closes) == ["D-1 18:00", "D-1 21:00"]


@european_days
def test_nordpool_opens_twelve_days_ahead_and_trades_until_an_hour_before(day, hours):
    nordpool = Day("nordpool", day)
    auction, trading = nordpool["day-ahead"], nordpool["continuous"]
    times = nordpool.local(auction.opens, auction.closes, auction.results, trading.opens)
    assert times == ["D-12 12:00", "D-1 12:00", "D-1 12:45", "D-1 14:00"]
    assert (auction.periods, auction.rules.min_block_periods) == (hours, 3)
    assert "flexible" in {*auction.rules.sell_kinds} - {*auction.rules.buy_kinds}
    assert {trading.edges[p] - trading.gate(p + 1) for p in range(hours)} == {minutes(60)}


@european_days
def test_gb_has_an_hourly_and_a_half_hourly_auction_and_one_gate(day, hours):
    gb = Day("gb", day)
    hourly, halves, trading = gb["day-ahead"], gb["half-hourly"], gb["continuous"]
    times = hourly.closes, hourly.results, gb["notifications"].closes, halves.closes, halves.results
    assert gb.local(*times) == ["D-1 09:50", "D-1 10:00", "D-1 11:00", "D-1 15:30", "D-1 15:45"]
    assert (hourly.periods, halves.periods, trading.periods) == (hours, hours * 2, hours * 2)
    for period, balancing in enumerate(gb.all("balancing"), 1):
        assert balancing.closes == trading.gate(period) == balancing.delivery_start - minutes(60)
        assert balancing.rules.pricing == "pay-as-bid"
    assert (trading.block_periods, gb.design.imbalance.prices) == ((2, 4, 8), "two-price")


@pytest.mark.parametrize(("day", "hours"), AMERICAN_DAYS.items())
def test_caiso_runs_hourly_then_each_quarter_hour_then_each_five_minutes(day, hours):
    caiso = Day("caiso", day)
    auction = caiso["day-ahead"]
    times = caiso.local(auction.opens, auction.closes, auction.results)
    assert times == ["D-7 00:00", "D-1 10:00", "D-1 13:00"]
    assert (auction.periods, len(auction.products)) == (hours, 4)
    assert (auction.rules.price_floor, auction.rules.price_cap) == (-150, 1000)
    for hour in caiso.all("real-time"):
        assert caiso.local(hour.opens) == ["D-1 13:00"]
        assert hour.delivery_start - hour.closes == minutes(75)
        assert hour.delivery_start - hour.results == minutes(45)
    counts = [len(caiso.all(name)) for name in ("real-time", "commitment", "dispatch")]
    assert counts == [hours, hours * 4, hours * 12]


@pytest.mark.parametrize("name", design_names())
def test_recurring_sessions_cover_a_year_of_sundays_without_gap_or_overlap(name):
    design = read_design(name)
    recurring = next(plan for plan in design.sessions if plan.every_minutes)
    design = design.model_copy(update={"sessions": (recurring,)})
    for day in (date(2027, 1, 3) + timedelta(weeks=week) for week in range(52)):
        sessions = timeline(design, day)
        start, end = (datetime.combine(day + timedelta(n), time(), design.zone) for n in (0, 1))
        assert sessions[0].delivery_start == start.astimezone(UTC)
        assert sessions[-1].delivery_end == end.astimezone(UTC)
        assert all(a.delivery_end == b.delivery_start for a, b in pairwise(sessions))
        assert len({session.id for session in sessions}) == len(sessions)


@pytest.mark.parametrize("day", [date.min, date.max])
def test_a_day_at_the_end_of_the_calendar_is_refused(day):
    with pytest.raises(InputError, match="is not between"):
        timeline(read_design("europe"), day)
