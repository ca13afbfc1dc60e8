"""Arguments and flags that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

from gatebell.market.errors import InputError, Problem

Source = Annotated[
    str, typer.Argument(metavar="INPUT", help="An example's name, a folder or a file.")
]
Pricing = Annotated[
    str | None,
    typer.Option(metavar="P", help="marginal, last-accepted, pay-as-bid or aumann-shapley."),
]
Network = Annotated[
    str | None, typer.Option(metavar="N", help="none, zonal, flow-based, dc, dc-series or ac.")
]
TimeLimit = Annotated[
    float | None,
    typer.Option(metavar="SECONDS", help="Then stop with the best valid result and its gap."),
]
RuleFlags = Annotated[
    list[str] | None,
    typer.Option("--rule", metavar="KEY=VALUE", help="Override a key of auction.toml; repeatable."),
]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Write the results here.")]
Formats = Annotated[
    list[str] | None,
    typer.Option(
        "--format", metavar="F", help="csv (the default), xlsx, parquet or a44; repeatable."
    ),
]


def check_output(out: Path | None, formats: list[str] | None, source: Path) -> list[str]:
    """Refuses, before any work, what could not be written or would overwrite the input."""
    from gatebell.formats.writing import check_formats

    if out is None:
        if formats:
            raise InputError(Problem("usage", "--format needs --out DIR"))
        return []
    if not next(folder for folder in (out, *out.absolute().parents) if folder.exists()).is_dir():
        raise InputError(Problem("not-a-folder", "--out needs a folder, not a file", str(out)))
    names = (f"{table}.{suffix}" for table in ("orders", "prices") for suffix in ("csv", "parquet"))
    if source.resolve() in (out.resolve(), *((out / name).resolve() for name in names)):
        message = "the results would overwrite the input; choose another folder for --out"
        raise InputError(Problem("file-exists", message, str(out)))
    return check_formats(formats or ["csv"])
