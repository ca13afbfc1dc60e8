"""Scenarios played by the real `gatebell run`, and the sums that must hold in any of them."""

import json

import polars as pl

from tests.cli.commands import gatebell


class Run:
    def __init__(self, source, out, *flags):
        done = gatebell("run", source, "--out", out, "--json", *flags)
        assert done.returncode == 0, done.stderr
        self.report, self.out = json.loads(done.stdout), out

    def __getitem__(self, table):
        return pl.read_csv(self.out / f"{table}.csv", infer_schema_length=None)

    def check_books(self):
        assert {session["status"] for session in self.report["sessions"]} == {"settled"}
        assert self.report["ledger"] == {"entries": len(self["ledger"]), "balance": 0}
        cents = (pl.col("amount") * 100).round().cast(pl.Int64)
        assert set(self["ledger"].group_by("session").agg(cents.sum())["amount"]) == {0}

    def check_meters(self):
        """Positions are added up anew from the awards and trades, and set against the meters."""
        held = self["positions"]
        parts = ("contracts", "auctions", "trades", "activations", "imbalance")
        total = sum(held[f"{part}_mwh"] for part in parts)
        assert (total - held["meter_mwh"]).abs().max() < 1e-5
        assert held["meter_mwh"].null_count() == 0
        traded = pl.sum_horizontal(f"{part}_mwh" for part in (*parts[1:4], "virtual"))
        sums = held.group_by("participant", "node", "start").agg(mwh=traded.sum())
        sums = sums.with_columns(_instant("start"))
        both = sums.join(self._sold(held), on=["participant", "node", "start"], how="full")
        assert (both["mwh"].fill_null(0) - both["sold"].fill_null(0)).abs().max() < 1e-3

    def _sold(self, held):
        """MWh by participant, node and settlement period."""
        kinds = {session["id"]: session["kind"] for session in self.report["sessions"]}
        paid = [name for name in kinds if name in set(self["ledger"]["session"])]
        sign = pl.when(pl.col("side") == "sell").then(1).otherwise(-1)
        rows = [
            self["awards"]
            .filter(pl.col("session").is_in(paid), product="energy")
            .filter(pl.col("participant") != "operator")
            .select("participant", "node", "start", "end", mw=pl.col("mw") * sign)
        ]
        for party, side, factor in (("seller", "sell", 1), ("buyer", "buy", -1)):
            if "continuous" in kinds.values():
                columns = pl.col(party).alias("participant"), pl.col(f"{side}_node").alias("node")
                rows.append(self["trades"].select(*columns, "start", "end", pl.col("mw") * factor))
        minutes = held["minutes"].min()
        stretches = pl.concat(rows).with_columns(_instant("start"), _instant("end"))
        pieces = stretches.with_columns(
            start=pl.datetime_ranges("start", "end", "5m", closed="left")
        ).explode("start")
        return pieces.group_by(
            "participant", "node", pl.col("start").dt.truncate(f"{minutes}m")
        ).agg(sold=pl.col("mw").sum() / 12)


def _instant(column):
    return pl.col(column).str.to_datetime("%Y-%m-%dT%H:%M:%S%:z", time_zone="UTC")
