"""A run's tables, set down on disk day by day so that a year takes the memory of a day."""

from pathlib import Path

import polars as pl

from gatebell.formats.results import Tables


class Spool:
    def __init__(self, folder: Path) -> None:
        folder.mkdir()
        self._folder = folder
        self._files: dict[str, dict[str, Path]] = {}

    def put(self, part: str, tables: Tables) -> None:
        """A part replaces an earlier one of the same name."""
        for name, table in tables.items():
            path = self._files.setdefault(name, {})[part] = self._folder / f"{name}.{part}.arrow"
            table.write_ipc(path, compression="lz4")

    def tables(self) -> dict[str, pl.LazyFrame]:
        """Each with its parts in order of name. They can be read while the folder lasts."""
        return {
            name: pl.concat(
                [pl.scan_ipc(files[part], glob=False) for part in sorted(files)],
                how="diagonal_relaxed",
            )
            for name, files in self._files.items()
        }
