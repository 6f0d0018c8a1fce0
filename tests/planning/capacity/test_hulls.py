"""The rows of a partition's convex hull, against a list of all its corners."""

from itertools import product

import numpy as np
import pytest
from scipy.optimize import linprog

from survplan.planning.capacity.hull_kernel import Crossing, hull_row, tables_for


@pytest.mark.parametrize("seed", range(6))
def test_a_row_is_found_just_for_the_points_outside_and_keeps_every_corner(seed):
    rng = np.random.default_rng(seed)
    first, link = np.array([0, 2, 4, 5], np.int32), np.array([0, 0, 1, 1, 2])
    size, most = np.array([4, 1, 3, 1, 2], np.int32), np.array([3, 2, 4, 1, 5], np.int32)
    soft, hard, floor = rng.uniform(3, 8, 3), rng.integers(0, 4, 3).astype(np.int32), int(rng.integers(3, 9))
    counts = np.array(list(product(*map(range, most + 1))))
    capacity = counts * size @ np.eye(3)[link]
    living = capacity.sum(axis=1, keepdims=True) - capacity
    corners = np.hstack([counts, (soft - living).clip(0)])[(living >= hard).all(axis=1) & (capacity.sum(1) >= floor)]
    crossing, tables, found = Crossing(first, size, most, floor, hard, soft, 8), tables_for(3, 5, 8), []
    for point in rng.uniform(0.3, 1, (12, 8)) * np.linspace(0.5, 3.5, 12)[:, None]:
        packed, coefs = -linprog(-np.ones(len(corners)), corners.T, point).fun, np.zeros(8)
        found.append(hull_row(crossing, tables, point.copy(), coefs))
        assert found[-1] == (packed < 0.999)
        if found[-1]:
            assert (corners @ coefs).min() == pytest.approx(1) and coefs @ point == pytest.approx(packed, abs=1e-6)
    assert any(found) and not all(found)
