"""Formulas of the two CEC2020 problems that solve a finite-element model."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from ._formula import Array, multiply_rows

_TRUSS_NODES = 9.144 * np.array([(2, 1), (2, 0), (1, 1), (1, 0), (0, 1), (0, 0)])
_TRUSS_BARS = np.array(
    [(2, 4), (0, 2), (3, 5), (1, 3), (2, 3), (0, 1), (3, 4), (2, 5), (1, 2), (0, 3)]
)
_TRUSS_FREE = slice(0, 8)  # the last two nodes are fixed
_TRUSS_SPANS = _TRUSS_NODES[_TRUSS_BARS[:, 1]] - _TRUSS_NODES[_TRUSS_BARS[:, 0]]
_TRUSS_LENGTHS = np.linalg.norm(_TRUSS_SPANS, axis=1)
_TRUSS_YOUNG, _TRUSS_DENSITY, _TRUSS_NODE_MASS = 6.98e10, 2770, 454
_TRUSS_LOWEST_FREQUENCIES = np.array([7.0, 15, 20])

_PLATE_CELLS = np.array([(column, row) for column in range(3) for row in range(10)])
_PLATE_CORNERS = (_PLATE_CELLS @ [11, 1])[:, None] + [0, 11, 12, 1]
_PLATE_FREE = slice(22, 88)  # the first column of nodes is fixed
_PLATE_YOUNG, _PLATE_POISSON, _PLATE_LOAD = 2.06e8, 0.3, -10000
_PLATE_FILTER = np.maximum(1.5 - np.linalg.norm(_PLATE_CELLS[:, None] - _PLATE_CELLS, axis=2), 0)


def _displacements_of(nodes: NDArray[np.integer]) -> NDArray[np.integer]:
    """Index the horizontal and vertical displacement of each node of each element."""
    return np.stack([2 * nodes, 2 * nodes + 1], axis=2).reshape(len(nodes), -1)


def _scatter(local: Array, nodes: NDArray[np.integer], free: slice) -> Array:
    """Place each element's matrix in a global one of its own, without the fixed nodes."""
    size = 2 * (nodes.max() + 1)
    matrices = np.zeros((len(nodes), size, size))
    for matrix, block, indices in zip(matrices, local, _displacements_of(nodes), strict=True):
        matrix[np.ix_(indices, indices)] = block
    return matrices[:, free, free].copy()


def _assemble(weights: Array, matrices: Array) -> Array:
    flat = multiply_rows(weights, matrices.reshape(len(matrices), -1))
    return flat.reshape(len(weights), *matrices.shape[1:])


def _solvable(sizes: Array) -> tuple[Array, NDArray[np.bool_]]:
    """Replace designs that lack an element, as one singular matrix would fail a whole batch."""
    valid = np.logical_and.reduce((sizes > 0) & np.isfinite(sizes), axis=1, keepdims=True)
    return np.where(valid, sizes, 1.0), valid


@cache
def _truss_matrices() -> tuple[Array, Array]:
    """Return each bar's stiffness and mass matrix per unit of cross-section."""
    lengths = _TRUSS_LENGTHS[:, None, None]
    axes = np.hstack([_TRUSS_SPANS, -_TRUSS_SPANS]) / _TRUSS_LENGTHS[:, None]
    stiffness = _TRUSS_YOUNG / lengths * axes[:, :, None] * axes[:, None, :]
    mass = _TRUSS_DENSITY * lengths / 6 * np.kron([[2, 1], [1, 2]], np.eye(2))
    return _scatter(stiffness, _TRUSS_BARS, _TRUSS_FREE), _scatter(mass, _TRUSS_BARS, _TRUSS_FREE)


def ten_bar_weight(x: Array) -> Array:
    return _TRUSS_DENSITY * (_TRUSS_LENGTHS * x).sum(axis=1)


def ten_bar_limits(x: Array) -> Array:
    areas, valid = _solvable(x)
    stiffness, mass = (_assemble(areas, matrices) for matrices in _truss_matrices())
    # NumPy solves stacks of ordinary eigenproblems only, so reduce the generalized one.
    whitening = np.linalg.inv(np.linalg.cholesky(mass + _TRUSS_NODE_MASS * np.eye(8)))
    eigenvalues = np.linalg.eigvalsh(whitening @ stiffness @ whitening.transpose(0, 2, 1))
    frequencies = np.sqrt(eigenvalues[:, :3]) / (2 * np.pi)
    return np.where(valid, _TRUSS_LOWEST_FREQUENCIES / frequencies - 1, np.inf).T


@cache
def _plate_matrices() -> tuple[Array, Array]:
    """Return the plane-stress stiffness of a unit square, and each cell's global matrix."""
    nu = _PLATE_POISSON
    coefficients = np.array([12, 3, -6, -3, -6, -3, 0, 3]) / 24
    coefficients += nu * np.array([-4, 3, -2, 9, 2, -3, 4, -9]) / 24
    pattern = np.array(
        [
            [0, 1, 2, 3, 4, 5, 6, 7],
            [1, 0, 7, 6, 5, 4, 3, 2],
            [2, 7, 0, 5, 6, 3, 4, 1],
            [3, 6, 5, 0, 7, 2, 1, 4],
            [4, 5, 6, 7, 0, 1, 2, 3],
            [5, 4, 3, 2, 1, 0, 7, 6],
            [6, 3, 4, 1, 2, 7, 0, 5],
            [7, 2, 1, 4, 3, 6, 5, 0],
        ]
    )
    square = _PLATE_YOUNG / (1 - nu**2) * coefficients[pattern]
    every_cell = np.broadcast_to(square, (len(_PLATE_CELLS), 8, 8))
    return square, _scatter(every_cell, _PLATE_CORNERS, _PLATE_FREE)


def _cell_compliances(x: Array) -> Array:
    weights, valid = _solvable(x**3)
    square, matrices = _plate_matrices()
    loads = np.zeros((len(x), matrices.shape[1], 1))
    loads[:, -1] = _PLATE_LOAD
    displacements = np.zeros((len(x), _PLATE_FREE.stop))
    displacements[:, _PLATE_FREE] = np.linalg.solve(_assemble(weights, matrices), loads)[:, :, 0]
    corners = displacements.take(_displacements_of(_PLATE_CORNERS), axis=1)
    return np.where(valid, weights * (corners @ square * corners).sum(axis=2), np.inf)


def topology_compliance(x: Array) -> Array:
    return _cell_compliances(x).sum(axis=1)


def topology_limits(x: Array) -> Array:
    """Return the smoothed sensitivities: the official constraints, which always hold."""
    smoothed = multiply_rows(_cell_compliances(x), _PLATE_FILTER) / _PLATE_FILTER.sum(axis=0)
    return (-3 * smoothed / x).T
