"""`gatebell clear`: one auction, in this process."""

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

    rules = parse_overrides(
        rule or [], pricing=pricing, network=network, time_limit_seconds=time_limit
    )
    formats = check_output(out, formats, locate(source))
    auction = read_auction(source, rules)
    result = gatebell.clear(auction)
    files = write_tables(auction_tables(auction, result), out, formats) if out else []
    if as_json:
        print_json(result.model_dump(mode="json", exclude={"step_mw", "before_redispatch"}))
    else:
        print_result(auction, result)
    if files:
        note(f"Wrote {', '.join(file.name for file in files)} to {out}")
