"""What a call to the market can raise."""

from typing import Self

import httpx
from pydantic import ValidationError

from gatebell.market.api import Fault, ProblemDocument
from gatebell.market.errors import GatebellError


class ApiError(GatebellError):
    """The market refused a request. `code` is the server's, such as `gate-closed`."""

    def __init__(
        self, message: str, code: str, status: int = 0, errors: tuple[Fault, ...] = ()
    ) -> None:
        super().__init__(message, code)
        self.status = status
        self.errors = errors

    @classmethod
    def from_response(cls, response: httpx.Response) -> Self:
        status = response.status_code
        try:
            problem = ProblemDocument.model_validate_json(response.content, extra="ignore")
        except ValidationError:
            return cls(f"{response.url} answered {status}", "unexpected-answer", status)
        return cls(problem.detail, problem.code, status, problem.errors)


class UnreachableError(GatebellError):
    """The market did not answer in time. A request that was cut off may have been stored."""

    code = "unreachable"
