"""Records whose fields are arrays with one entry a row."""

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

from jaxtides.epochs.epoch import Epoch

Record = TypeVar("Record", bound=tuple)


def select(record: Record, rows: Any) -> Record:
    """The rows that a mask, a slice or an array of indices names."""
    return type(record)(*(column[rows] for column in record))


def concatenate(records: Sequence[Record]) -> Record:
    """The rows of one or more records of the same type."""
    return type(records[0])(*(_joined(columns) for columns in zip(*records, strict=True)))


def _joined(columns: Sequence[Any]) -> Any:
    if isinstance(columns[0], Epoch):
        return Epoch(_joined([each.day_tt for each in columns]), _joined([each.seconds_tt for each in columns]))
    return np.concatenate(columns)
