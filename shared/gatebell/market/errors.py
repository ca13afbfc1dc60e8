"""Failures that a user should read as a message, never as a traceback."""

from collections.abc import Iterable
from dataclasses import dataclass


class GatebellError(Exception):
    """A failure with a stable `code` for programs and a message for people."""

    code = "failed"

    def __init__(self, message: str, code: str | None = None) -> None:
        super().__init__(message)
        if code is not None:
            self.code = code


@dataclass(frozen=True)
class Problem:
    """One fault in a user's input: its cause, and where it is.

    `order` and `step` are positions in a book, by which a reader finds the file's row.
    """

    code: str
    message: str
    place: str = ""
    order: int | None = None
    step: int | None = None
    field: str = ""

    def __str__(self) -> str:
        return f"{self.place}: {self.message}" if self.place else self.message


class InputError(GatebellError):
    """Bad input. Lists every problem found; `code` is the first one's."""

    def __init__(self, problems: Problem | Iterable[Problem]) -> None:
        self.problems = (problems,) if isinstance(problems, Problem) else tuple(problems)
        super().__init__("\n".join(map(str, self.problems)), self.problems[0].code)

    def __reduce__(self) -> tuple[type["InputError"], tuple[tuple[Problem, ...]]]:
        return type(self), (self.problems,)


class ClearingError(GatebellError):
    """An auction has no result."""

    code = "clearing-failed"


class InfeasibleError(ClearingError):
    """An auction's hard constraints conflict."""

    code = "infeasible"


class AuditError(GatebellError):
    """A result breaks the market rules and must not be published."""

    code = "audit-failed"
