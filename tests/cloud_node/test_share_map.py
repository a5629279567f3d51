import numpy as np
import pytest

from cloud_node.share_map import ShareMap
from hushgrid_core.model.settings import Sharing
from hushgrid_core.mpc import field, shamir
from hushgrid_core.mpc.fixed_point import Encoding

ENCODINGS = [
    Encoding.of(Sharing()),
    Encoding.of(Sharing(prime=2**31 - 1)),
    Encoding(2**61 - 1, 2, 4, 4),
]


def applied(matrix, encoding, moving, shares):
    share_map = ShareMap(matrix, encoding, moving)
    share_map.hold(shares[moving:])
    return share_map, share_map(shares[:moving])


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("seed", range(10))
def test_the_map_equals_exact_integers(encoding, seed):
    rng = np.random.default_rng(seed)
    rows, columns = rng.integers(1, 8), rng.choice([1, 5, 700])
    matrix = rng.uniform(-(seed % 2), 1, (rows, columns)) * 10.0 ** rng.integers(-9, 9, (rows, 1))
    shares = rng.integers(0, encoding.prime, (columns, 4), dtype=np.uint64)
    shares[:, 0] = encoding.prime - 1
    share_map, found = applied(matrix, encoding, rng.integers(columns + 1), shares)
    integers = share_map.integers.astype(np.int64).astype(object)
    assert found.tolist() == ((integers @ shares.astype(object)) % encoding.prime).tolist()


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("seed", range(5))
def test_the_worst_inputs_do_not_wrap(encoding, seed):
    rng = np.random.default_rng(seed)
    matrix = rng.normal(size=(2, 40))
    values = np.sign(matrix).T * float(encoding.base**encoding.magnitude)
    shares = shamir.split(encoding.encode(values.ravel()), (1, 2, 3), 3, encoding.prime)
    maps, rows = zip(
        *(applied(matrix, encoding, 25, s.reshape(40, 2)) for s in shares), strict=True
    )
    opened = shamir.interpolate(np.array(rows).reshape(3, 4), (1, 2, 3), encoding.prime)
    exact = maps[0].integers.astype(np.int64) @ field.to_signed(
        encoding.encode(values), encoding.prime
    )
    assert field.to_signed(opened, encoding.prime).tolist() == exact.ravel().tolist()
    decoded = encoding.decode(opened.reshape(2, 2), maps[0].exponents)
    assert decoded.diagonal() == pytest.approx((matrix @ values).diagonal(), rel=0.005)
