"""`gatebell convert`: exchanges' documents as Gatebell's tables."""

from pathlib import Path
from typing import Annotated

import typer

from gatebell_cli.console import JsonFlag, note, print_json, print_table
from gatebell_cli.options import Formats, Out, check_output


def command(
    file: Annotated[Path, typer.Argument(help="A44 or OMIE prices, or a reserve bid document.")],
    out: Out = None,
    formats: Formats = None,
    as_json: JsonFlag = False,
) -> None:
    """Read published prices, or check and acknowledge a reserve bid document."""
    from gatebell.formats.entsoe import bids as cim_bids
    from gatebell.formats.parsing.text import read_head

    formats = check_output(out, formats, file)
    if cim_bids.ROOT in read_head(file):
        _convert_bids(file, out, formats, as_json)
    else:
        _convert_prices(file, out, formats, as_json)


def _convert_prices(file: Path, out: Path | None, formats: list[str], as_json: bool) -> None:
    from gatebell.formats.entsoe.cim import MAX_XML_BYTES
    from gatebell.formats.entsoe.prices import read_a44
    from gatebell.formats.omie.prices import is_omie_prices, read_omie_prices
    from gatebell.formats.parsing.text import read_bytes, read_head
    from gatebell.formats.results import rows_table, write_tables

    if is_omie_prices(read_head(file)):
        prices = read_omie_prices(file)
    else:
        prices = read_a44(read_bytes(file, MAX_XML_BYTES), str(file))
    if out:
        _tell(write_tables({"prices": rows_table(prices)}, out, formats))
    if as_json:
        print_json({"prices": prices})
    elif not out:
        rows = [
            (p.node, p.sequence, f"{p.start:%Y-%m-%d %H:%M}", f"{p.end:%H:%M}", p.price, p.currency)
            for p in prices
        ]
        print_table("", ("Node", "Auction", "Start (UTC)", "End", "Price", "Per MWh"), rows)


def _convert_bids(file: Path, out: Path | None, formats: list[str], as_json: bool) -> None:
    from datetime import UTC, datetime

    from gatebell.formats.entsoe.bids import acknowledge, read_bid_document
    from gatebell.formats.entsoe.cim import MAX_XML_BYTES
    from gatebell.formats.entsoe.orders import bids_as_auction
    from gatebell.formats.parsing.problems import refuse
    from gatebell.formats.parsing.text import read_bytes
    from gatebell.formats.results import orders_table, write_tables
    from gatebell.market.errors import Problem

    document = read_bid_document(read_bytes(file, MAX_XML_BYTES), str(file))
    auction, rejections = bids_as_auction(document)
    answer = acknowledge(document, rejections, datetime.now(UTC))
    if out:
        tables = {} if rejections else {"orders": orders_table(auction)}
        written = write_tables(tables, out, formats)
        (out / "acknowledgement.xml").write_bytes(answer)
        _tell([*written, out / "acknowledgement.xml"])
    elif not as_json:
        typer.echo(answer, nl=False)
    refuse(
        Problem("bid-rejected", cause, f"{file}, bid {name}" if name else str(file))
        for name, causes in rejections.items()
        for cause in causes
    )
    if as_json:
        about = {"start": auction.start, "period_minutes": auction.rules.period_minutes}
        print_json(about | {"orders": list(auction.orders), "acknowledgement": answer.decode()})


def _tell(files: list[Path]) -> None:
    note(f"Wrote {', '.join(map(str, files))}")
