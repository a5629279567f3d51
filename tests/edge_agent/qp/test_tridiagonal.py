import numpy as np
import pytest

from edge_agent.qp.tridiagonal import BlockTridiagonal


@pytest.mark.parametrize("blocks", [1, 2, 3, 4, 7, 12, 33])
def test_it_solves_what_the_whole_matrix_does(blocks):
    rng = np.random.default_rng(blocks)
    diagonal, to_next = rng.normal(size=(blocks, 3, 3)), rng.normal(size=(blocks - 1, 3, 3))
    diagonal += diagonal.swapaxes(1, 2) + np.diag([20, 20, -20])
    whole = np.zeros((blocks, 3, blocks, 3))
    for n in range(blocks):
        whole[n, :, n] = diagonal[n]
    for n, block in enumerate(to_next):
        whole[n, :, n + 1], whole[n + 1, :, n] = block, block.T
    right = rng.normal(size=(blocks, 3))
    expected = np.linalg.solve(whole.reshape(3 * blocks, -1), right.ravel())
    assert BlockTridiagonal(diagonal, to_next).solve(right).ravel() == pytest.approx(expected)
