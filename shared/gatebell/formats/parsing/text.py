"""Reads a file within a size limit, and decodes it however it was saved."""

import codecs
import re
import unicodedata
from pathlib import Path

from gatebell.formats.parsing.problems import fault, show

MB = 1_000_000
MAX_FILE_BYTES = 250 * MB

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What other code pages look like when read as Windows-1252: signs inside words, long runs of
# accented letters, or UTF-8 pasted into the file.
_NOT_WESTERN = re.compile(
    "[À-ÿ]{4}|[ÂÃ][\xa0-¿]|[\ufffd¤¦¨¬¯\xb8ƒ†‡\u02c6\u02dcŸ]"
    "|[A-Za-zÀ-ÿ][£¥¹³¼½¾¿\u201a][A-Za-zÀ-ÿ]|[£¥¼¾][a-zà-ÿ]|[a-zà-ÿ][¹¿¾]"
)


def read_bytes(path: Path, limit: int = MAX_FILE_BYTES) -> bytes:
    try:
        size = path.stat().st_size
        if size <= limit:
            with path.open("rb") as file:
                # A pipe or device states no size.
                data = file.read() if path.is_file() else file.read(limit + 1)
            if len(data) <= limit:
                return data
    except OSError as error:
        raise fault("unreadable-file", f"cannot be read: {error.strerror}", path) from None
    raise fault("too-large", f"the file is larger than the limit of {limit // MB} MB", path)


def read_text(path: Path, limit: int = MAX_FILE_BYTES) -> str:
    return decode(read_bytes(path, limit), str(path))


def read_head(path: Path) -> str:
    """Enough of a file to tell what it is. Whatever is wrong with it shows when it is read."""
    try:
        if path.is_file():
            with path.open("rb") as file:
                head = file.read(20_000)
            return head.decode(_marked_encoding(head) or "latin-1", errors="replace")
    except OSError:
        pass
    return ""


def decode(data: bytes, place: str, names: bool = True) -> str:
    """Text with `\\n` line ends, from UTF-8, UTF-16, UTF-32 or Windows-1252.

    If no `names` will be read from it, any other code page does no harm either.
    """
    marked = _marked_encoding(data)
    try:
        text = data.decode(marked or "utf-8")
    except UnicodeDecodeError as error:
        if marked:
            message = f"the file begins as {marked.upper()} but is damaged at byte {error.start}"
            raise fault("bad-encoding", message, place) from None
        text = data.decode("cp1252", errors="replace")
        if names and "\0" not in text:
            _check_western(text, place)
    if "\0" in text:
        raise fault("not-text", "this is not a text file", place)
    text = plain_letters(text).rstrip("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def plain_letters(text: str) -> str:
    """Names that look the same are the same: no invisible marks, accents joined to letters."""
    if text.isascii():
        return text
    return unicodedata.normalize("NFC", text.replace("\ufeff", "").replace("\u200b", ""))


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:400]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _check_western(text: str, place: str) -> None:
    if odd := _NOT_WESTERN.search(text):
        around = text[max(0, odd.start() - 10) : odd.end() + 10]
        line = text.count("\n", 0, odd.start()) + 1
        raise fault(
            "ambiguous-encoding",
            f"{show(around)} is in an encoding other than UTF-8 or Windows-1252, and the file "
            "does not say which code page; save it as UTF-8 (in Excel, 'CSV UTF-8')",
            f"{place}, row {line}",
        )
