"""`gatebell compare`: the same input under other rules."""

from functools import partial
from typing import Annotated

import typer

from gatebell.market.errors import InputError, Problem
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

Vary = Annotated[
    list[str] | None,
    typer.Option(
        metavar="KEY[=A,B]",
        help="The rule to vary, over the given values or all of them; repeatable. "
        "By default pricing and, with reserves, reserve_clearing and cascade. "
        "A scenario also has imbalance.",
    ),
]


def command(
    source: Source,
    vary: Vary = None,
    pricing: Pricing = None,
    network: Network = None,
    time_limit: TimeLimit = None,
    rule: RuleFlags = None,
    days: Annotated[int | None, typer.Option(min=1, max=36_500, help="Of a scenario.")] = None,
    day: Annotated[str | None, typer.Option(metavar="DATE", help="A scenario's first.")] = None,
    seed: Annotated[int | None, typer.Option(help="Of a scenario.")] = None,
    out: Out = None,
    formats: Formats = None,
    as_json: JsonFlag = False,
) -> None:
    """Set an auction or a scenario under each pricing rule, or other rules, side by side."""
    from gatebell.formats.inputs import is_scenario, locate, read_auction
    from gatebell.formats.overrides import parse_overrides
    from gatebell.formats.results import rows_table, write_tables
    from gatebell_cli.comparing.auction import clear_variant, parse_choices, usual_choices
    from gatebell_cli.comparing.variants import print_variants, try_each
    from gatebell_cli.reports.comparison import comparison_report
    from gatebell_cli.reports.saving import announce, save_report

    path = locate(source)
    formats = check_output(out, formats, path)
    rules = parse_overrides(
        rule or [], pricing=pricing, network=network, time_limit_seconds=time_limit
    )
    if is_scenario(path):
        from gatebell_cli.comparing.days import scenario_choices, variant_player

        choices, play = scenario_choices(vary or []), variant_player(source, days, seed, day)
    elif (days, seed, day) != (None, None, None):
        raise InputError(Problem("usage", "--days, --day and --seed apply only to a scenario"))
    else:
        play = partial(clear_variant, path)
        choices = parse_choices(vary or []) or usual_choices(read_auction(path, rules))
    variants = try_each(choices, lambda other: play(rules | other))
    if out:
        table = rows_table(row for variant in variants for row in variant.rows())
        files = write_tables({"comparison": table}, out, formats)
        note(f"Wrote {', '.join(file.name for file in files)} to {out}")
    report = save_report(partial(comparison_report, variants), out, "compare", path)
    if as_json:
        print_json({"variants": [variant.document() for variant in variants], "report": report})
    else:
        print_variants(variants)
        announce(report)
