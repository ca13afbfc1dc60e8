"""`gatebell compare`: the same input under other rules."""

from collections.abc import Callable, Mapping, Sequence
from typing import Annotated, Any

import typer

from gatebell.market.errors import ClearingError, InputError, Problem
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
from gatebell_cli.variants import Figures, Variant, print_variants

Vary = Annotated[
    list[str] | None,
    typer.Option(
        metavar="KEY[=A,B]",
        help="The rule to vary, over the given values or all of them; repeatable. "
        "By default pricing and, with reserves, reserve_clearing and cascade.",
    ),
]


def command(
    source: Source,
    vary: Vary = None,
    pricing: Pricing = None,
    network: Network = None,
    time_limit: TimeLimit = None,
    rule: RuleFlags = None,
    days: Annotated[int | None, typer.Option(min=1, help="Of a scenario.")] = None,
    seed: Annotated[int | None, typer.Option(min=0, help="Of a scenario.")] = None,
    out: Out = None,
    formats: Formats = None,
    as_json: JsonFlag = False,
) -> None:
    """Set an auction or a scenario under each pricing rule, or other rules, side by side."""
    from gatebell.formats.inputs import locate, read_auction
    from gatebell.formats.overrides import parse_overrides
    from gatebell.formats.results import rows_table, write_tables
    from gatebell_cli.compare_auction import clear_variant, parse_choices, usual_choices

    path = locate(source)
    formats = check_output(out, formats, path)
    rules = parse_overrides(
        rule or [], pricing=pricing, network=network, time_limit_seconds=time_limit
    )
    choices = parse_choices(vary or [])
    if days is not None or seed is not None:
        raise InputError(Problem("usage", "--days and --seed apply only to a scenario"))
    choices = choices or usual_choices(read_auction(path, rules))
    variants = _try_each(choices, lambda other: clear_variant(path, rules | other))
    if out:
        table = rows_table(row for variant in variants for row in variant.rows())
        files = write_tables({"comparison": table}, out, formats)
        note(f"Wrote {', '.join(file.name for file in files)} to {out}")
    if as_json:
        print_json({"variants": [variant.document() for variant in variants]})
    else:
        print_variants(variants)


def _try_each(
    choices: Mapping[str, Sequence[object]], play: Callable[[dict[str, Any]], Figures]
) -> list[Variant]:
    """A value that the input cannot take is reported beside the others, unless none works."""
    variants, errors = [], []
    for key, values in choices.items():
        for value in values:
            try:
                variants.append(Variant(key, value, play({key: value})))
            except (InputError, ClearingError) as error:
                errors.append(error)
                variants.append(Variant(key, value, refused=str(error).partition("\n")[0]))
    if len(errors) == len(variants):
        raise errors[0]
    return variants
