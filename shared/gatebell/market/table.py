"""Long result tables, held in columns and read as rows."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, ClassVar, Generic, Self, TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, GetCoreSchemaHandler
from pydantic_core import CoreSchema, core_schema

Row = TypeVar("Row", bound=BaseModel)


class Table(Generic[Row]):
    """An immutable sequence of `row` models. In JSON it is a list of objects."""

    row: ClassVar[type[BaseModel]]

    def __init__(self, **columns: Sequence[Any] | NDArray[Any]) -> None:
        """Columns left out take their field's default."""
        size = max(map(len, columns.values()), default=0)
        self._columns = {
            name: columns[name] if name in columns else [about.default] * size
            for name, about in self.row.model_fields.items()
        }
        self._size = size

    @classmethod
    def of(cls, rows: Iterable[Row]) -> Self:
        listed = list(rows)
        return cls(**{n: [getattr(row, n) for row in listed] for n in cls.row.model_fields})

    def column(self, name: str) -> list[Any]:
        values = self._columns[name]
        return values.tolist() if isinstance(values, np.ndarray) else list(values)

    def array(self, name: str, dtype: type = np.float64) -> NDArray[Any]:
        return np.asarray(self._columns[name], dtype=dtype)

    def with_columns(self, **columns: Sequence[Any] | NDArray[Any]) -> Self:
        return type(self)(**(self._columns | columns))

    def records(self) -> list[dict[str, Any]]:
        names = list(self._columns)
        rows = zip(*map(self.column, names), strict=True)
        return [dict(zip(names, row, strict=True)) for row in rows]

    def __len__(self) -> int:
        return self._size

    def __iter__(self) -> Iterator[Row]:
        return map(self._make, self.records())

    def __getitem__(self, index: int) -> Row:
        cells = ((name, values[index]) for name, values in self._columns.items())
        return self._make({n: v.item() if isinstance(v, np.generic) else v for n, v in cells})

    def __add__(self, other: Self) -> Self:
        return type(self)(**{n: self.column(n) + other.column(n) for n in self._columns})

    def __eq__(self, other: object) -> bool:
        return isinstance(other, type(self)) and self.records() == other.records()

    def __repr__(self) -> str:
        return f"<{self._size} {type(self).__name__.lower()}>"

    def _make(self, record: Mapping[str, Any]) -> Row:
        return self.row.model_validate(record)  # type: ignore[return-value]

    @classmethod
    def __get_pydantic_core_schema__(cls, _: type, handler: GetCoreSchemaHandler) -> CoreSchema:
        return core_schema.no_info_wrap_validator_function(
            lambda value, parse: value if isinstance(value, cls) else cls.of(parse(value)),
            core_schema.list_schema(handler.generate_schema(cls.row)),
            serialization=core_schema.plain_serializer_function_ser_schema(cls.records),
        )
