"""The sum, product, least or greatest of several valued functions."""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from bddrel.diagram.valued import Steps, Valued, ValuedDiagram
from bddrel.support.errors import InputError
from bddrel.support.limits import checkpoint, reserve
from bddrel.support.numbers import ONE, Value, common_unit, is_infinite
from bddrel.support.progress import report

NEUTRAL: dict[Any, Value] = {np.add: 0, np.multiply: 1, np.minimum: math.inf, np.maximum: -math.inf}
_EXACT = 2**53  # Floats hold every whole number up to here.


def joined(operation: np.ufunc, a: Any, b: Any) -> np.ndarray:
    """Apply the operation. 0 times infinity is 0, so that an event can switch an unlimited capacity."""
    with np.errstate(invalid="ignore"):
        result = np.asarray(operation(a, b))
    if (undefined := result != result).any():
        if operation is not np.multiply:
            raise InputError("an infinite value is taken from another; cap one of them with minimum()")
        result[undefined] = 0
    return result


class _Whole:
    """The operands' values as whole numbers of a unit: in floats where those are exact, since they sort quickly."""

    def __init__(self, operation: np.ufunc, operands: Sequence[Sequence[Value]]) -> None:
        if operation is np.multiply:
            units = list(map(common_unit, operands))
            self.unit = math.prod(units, start=ONE)
        else:
            self.unit = common_unit(value for values in operands for value in values)
            units = [self.unit] * len(operands)
        rows = [[x if is_infinite(x) else int(x / unit) for x in values] for values, unit in zip(operands, units)]
        largest = [max((abs(x) for x in row if not is_infinite(x)), default=0) + 1 for row in rows]
        self.kind: Any = float if (math.prod if operation is np.multiply else sum)(largest) < _EXACT else object
        self.operands, self.neutral = (
            [np.array(row, self.kind) for row in rows],
            np.array([NEUTRAL[operation]], self.kind),
        )

    def values(self, wholes: np.ndarray) -> list[Value]:
        top, bottom = self.unit.numerator, self.unit.denominator
        return [x if is_infinite(x) else Fraction(int(x) * top, bottom) for x in wholes.tolist()]


def _distinct(items: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As np.unique with the inverse, for whole numbers. It is quick on a few sorted runs, and quicker on dense ones."""
    reserve(48 * items.size)
    if items.dtype != object and np.isfinite(low := items.min()) and items.max() - low < 4 * items.size:
        offsets = (items - low).astype(np.int64)
        present = np.zeros(offsets.max() + 1, bool)
        present[offsets] = True
        return low + np.flatnonzero(present), (np.cumsum(present, dtype=np.int32) - 1)[offsets]
    order = np.argsort(flat := items.ravel(), kind="stable")
    is_new, places = np.append(True, (ordered := flat[order])[1:] != ordered[:-1]), np.empty(len(flat), np.int32)
    places[order] = np.cumsum(is_new) - 1
    return ordered[is_new], places.reshape(items.shape)


def of_independent(operation: np.ufunc, operands: Sequence[Valued]) -> Valued:
    """The operation over operands that share no variable. Each merge is a convolution, so no operand's steps grow."""
    operands = sorted(operands, key=lambda operand: abs(operand.values[-1]) * (len(operand.values) > 1))
    whole, steps = _Whole(operation, [operand.values for operand in operands]), Steps()
    last, totals = steps.certain(), whole.neutral
    for done, (operand, values) in enumerate(zip(operands, whole.operands)):
        report("Combining values", done, len(operands))
        reserve(56.0 * len(totals) * len(values))
        totals, table = _distinct(joined(operation, values[:, None], totals))
        last = steps.merge(last, steps.extend(operand.decomposition), len(totals), table)
    return steps.finished(whole.values(totals))


def of_dependent(operation: np.ufunc, operands: Sequence[ValuedDiagram], rank: Mapping[int, int]) -> ValuedDiagram:
    """The operation over operands that share variables, in one sweep over their diagrams.

    A state is the result of the operands that have ended, and a row with a node of each operand that is under way.
    """
    whole, reading = _Whole(operation, [operand.values for operand in operands]), dict[int, list[tuple[int, int]]]()
    totals, row_of = whole.neutral, np.zeros(1, np.int64)
    for k, operand in enumerate(operands):
        totals = totals if operand.variables else joined(operation, totals, whole.operands[k])
        for level, variable in enumerate(operand.variables):
            reading.setdefault(variable, []).append((k, level))
    variables, layers = sorted(reading, key=rank.__getitem__), []
    rows, under_way = np.zeros((1, 0), np.int32), list[int]()
    for done, variable in enumerate(variables):
        checkpoint()
        report("Combining diagrams", done, len(variables))
        under_way += (starting := [k for k, level in reading[variable] if not level])
        arity = next(operands[k].layers[level].shape[1] for k, level in reading[variable])
        reserve(16.0 * arity * len(rows) * len(under_way) + 80.0 * arity * len(totals))
        children = np.repeat(np.pad(rows, ((0, 0), (0, len(starting))))[None], arity, axis=0)
        added, columns = np.tile(whole.neutral, children.shape[:2]), {k: place for place, k in enumerate(under_way)}
        for k, level in reading[variable]:
            children[:, :, columns[k]] = operands[k].layers[level][children[0, :, columns[k]]].T
            if level + 1 == len(operands[k].layers):
                added = joined(operation, added, whole.operands[k][children[:, :, columns.pop(k)]])
        under_way = list(columns)
        rows, next_row = _distinct_rows(children[:, :, list(columns.values())])
        distinct, places = _distinct(joined(operation, totals, added[:, row_of]))
        keys, layer = _distinct(next_row[:, row_of] * np.int64(len(distinct)) + places)
        row_of, totals = keys // len(distinct), distinct[keys % len(distinct)]
        layers.append(layer.T)
    return ValuedDiagram.of(variables, layers, whole.values(totals))


def _distinct_rows(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    codes, flat = np.zeros(rows.shape[0] * rows.shape[1], np.int64), rows.reshape(rows.shape[0] * rows.shape[1], -1)
    for column in flat.T:
        if (span := int(column.max()) + 1) * (int(codes.max()) + 1) >= 2**62:
            codes = _distinct(codes)[1].astype(np.int64)
        codes = codes * span + column
    _, firsts, places = np.unique(codes, return_index=True, return_inverse=True)
    return flat[firsts], places.reshape(rows.shape[:2])
