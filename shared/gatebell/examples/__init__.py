"""The examples that ship with Gatebell: ordinary input folders."""

from pathlib import Path

DEFAULT = "europe"

_HERE = Path(__file__).parent


def names() -> list[str]:
    return sorted(path.name for path in _HERE.iterdir() if path.is_dir() and path.name[0].isalnum())


def folder(name: str) -> Path:
    return _HERE / name


def description(name: str) -> str:
    """The comment that opens the example's settings file."""
    for file in (folder(name) / "scenario.toml", folder(name) / "auction.toml"):
        if file.exists() and (text := file.read_text(encoding="utf-8")).startswith("#"):
            return text.partition("\n")[0].lstrip("# ")
    return ""
