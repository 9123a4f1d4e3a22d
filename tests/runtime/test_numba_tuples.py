"""Kernels read our named tuples by reference, and other code that uses numba is not affected."""

from typing import NamedTuple

import numba
import numpy as np
import pytest
from numba.core.errors import TypingError

from mdao_farm.runtime.jit import device_function, inline, kernel
from mdao_farm.runtime.numba_tuples import TupleReference


class Inner(NamedTuple):
    is_negated: bool
    table: np.ndarray
    offsets: tuple


class Outer(NamedTuple):
    factor: int
    inner: Inner
    results: np.ndarray


class Foreign(NamedTuple):
    values: np.ndarray
    factor: float


Inner.__module__ = Outer.__module__ = "mdao_farm.runtime.numba_tuples"


@device_function
def entry(inner, row):
    value = inner.table[row, -1] + inner.offsets[1]
    return -value if inner.is_negated else value


@kernel
def fill(outer):
    for row in range(len(outer.results)):
        outer.results[row] = outer.factor * entry(outer.inner, row)


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize(("is_negated", "expected"), [(False, [7.5, 16.5]), (True, [-7.5, -16.5])])
def test_a_kernel_reads_every_kind_of_field(order, is_negated, expected):
    outer = Outer(3, Inner(is_negated, np.array([[0.0, 1, 2], [3, 4, 5]], order=order), (9.0, 0.5)), np.zeros(2))
    assert isinstance(numba.typeof(outer), TupleReference)
    fill(outer)
    assert outer.results.tolist() == expected


def test_a_kernel_cannot_unpack_such_a_tuple():
    @kernel
    def unpack(outer):
        factor, _, _ = outer
        return factor

    with pytest.raises(TypingError, match="failed to unpack Outer"):
        unpack(Outer(3, Inner(True, np.zeros((1, 1)), (0.0, 0.0)), np.zeros(1)))


def test_constant_arguments_share_one_compilation():
    @inline
    def doubled(number):
        return 2 * number

    total = numba.njit(lambda: doubled(1) + doubled(20))
    assert total() == 42
    assert len(doubled.signatures) == 1


def test_a_users_own_numba_code_works_as_ever():
    @numba.njit
    def scaled(foreign):
        values, factor = foreign
        return Foreign(np.array([value * factor for value in values.reshape(-1)]), factor)

    assert scaled(Foreign(np.array([[1.0, 2.0]]), 3.0)).values.tolist() == [3.0, 6.0]
