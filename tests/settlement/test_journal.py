from collections import Counter
from decimal import Decimal
from fractions import Fraction

from hypothesis import given
from hypothesis import strategies as st

from gatebell.settlement import statements
from gatebell.settlement.journal import Journal

payments = st.lists(
    st.tuples(
        st.sampled_from("ABCDE"),
        st.sampled_from(["energy", "reserve"]),
        st.integers(-(10**9), 10**9).map(lambda n: n / 10**4),
        st.integers(1, 4),
    ),
    max_size=30,
)


def entries_of(paid):
    journal = Journal()
    for participant, term, amount, period in paid:
        journal.pay(participant, term, amount, against="surplus", period=period)
    return journal.entries()


def totals(journal):
    return {s.participant: s.total for s in statements(journal.entries())}


@given(payments, st.randoms())
def test_entries_balance_whatever_the_order_of_payments(paid, random):
    entries = entries_of(paid)
    assert entries.balance == 0
    assert entries_of(random.sample(paid, len(paid))) == entries


@given(payments)
def test_every_total_and_term_is_within_a_cent_of_exact(paid):
    exact = Counter()
    for participant, term, amount, _ in paid:
        exact[participant, term] += Fraction(str(amount))
        exact[participant] += Fraction(str(amount))
    for statement in statements(entries_of(paid), "ABCDE")[:5]:
        name = statement.participant
        assert abs(Fraction(statement.total) - exact[name]) < Fraction(1, 100)
        for line in statement.lines:
            assert abs(Fraction(line.amount) - exact[name, line.term]) < Fraction(1, 100)


def test_the_odd_cent_goes_by_largest_remainder_and_none_to_the_operator():
    journal = Journal()
    journal.pay("G", "reserve", 1, against="cost")
    journal.charge({"A": 1, "B": 2, "C": 4}, "charge", 1, against="cost")
    assert totals(journal) == {
        "A": Decimal("-0.14"),
        "B": Decimal("-0.29"),
        "C": Decimal("-0.57"),
        "G": 1,
    }


def test_a_cost_with_nobody_to_charge_stays_with_the_operator():
    journal = Journal()
    journal.pay("G", "reserve", 12.5, against="cost")
    journal.charge({"A": 0}, "charge", 12.5, against="cost")
    assert totals(journal) == {"G": 12.5, "operator": -12.5}


def test_sums_too_large_for_64_bits_still_balance():
    journal = Journal()
    journal.transfer("A", "B", "energy", 2.0**50)
    journal.transfer("A", "C", "energy", 0.01)
    assert totals(journal) == {"A": -(2**50) - Decimal("0.01"), "B": 2**50, "C": Decimal("0.01")}


def test_a_reversed_journal_leaves_only_the_difference():
    before, after = Journal(), Journal()
    for journal, price in ((before, 10), (after, 12)):
        journal.transfer("A", "B", "energy", 3 * price, mwh=3)
        journal.transfer("C", "D", "energy", 1 / 3, mwh=1)
    after.reverse(before)
    assert totals(after) == {"A": -6, "B": 6}
