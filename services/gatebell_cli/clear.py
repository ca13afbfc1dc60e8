"""`gatebell clear`: one auction, in this process."""

from functools import partial

from gatebell_cli.console import JsonFlag, note, print_json
from gatebell_cli.options import (
    Formats,
    Network,
    Out,
    Pricing,
    RuleFlags,
    Source,
    TimeLimit,
    check_output,
)


def command(
    source: Source,
    pricing: Pricing = None,
    network: Network = None,
    time_limit: TimeLimit = None,
    rule: RuleFlags = None,
    out: Out = None,
    formats: Formats = None,
    as_json: JsonFlag = False,
) -> None:
    """Clear and settle one auction, with no server."""
    import gatebell
    from gatebell.formats.inputs import locate, read_auction
    from gatebell.formats.overrides import parse_overrides
    from gatebell.formats.results import auction_tables, write_tables
    from gatebell_cli.auction_view import print_result
    from gatebell_cli.reports.auction import auction_report
    from gatebell_cli.reports.saving import announce, save_report

    rules = parse_overrides(
        rule or [], pricing=pricing, network=network, time_limit_seconds=time_limit
    )
    formats = check_output(out, formats, locate(source))
    auction = read_auction(source, rules)
    result = gatebell.clear(auction)
    files = write_tables(auction_tables(auction, result), out, formats) if out else []
    report = save_report(partial(auction_report, auction, result), out, "clear", locate(source))
    if as_json:
        document = result.model_dump(mode="json", exclude={"step_mw", "before_redispatch"})
        print_json(document | {"report": report})
    else:
        print_result(auction, result)
        announce(report)
    if files:
        note(f"Wrote {', '.join(file.name for file in files)} to {out}")
