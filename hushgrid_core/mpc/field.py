"""Exact arithmetic on arrays of residues of a prime below 2^61."""

import hashlib
import os
from collections.abc import Sequence

import numpy as np

from hushgrid_core.arrays import Elements, Integers
from hushgrid_core.errors import ProtocolError

WORD_BYTES = 8
SEED_BYTES = 32
_WORD = np.dtype("<u8")
_HALF_BITS = 31
_SMALL_BITS = 44  # weights that add up to less keep a sum of products below 2^106
_WITNESSES = (2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37)  # decide every number below 2^64


class Combination:
    """A small matrix of residues, to be applied to many arrays.

    A sum of products overflows 64 bits, but its remainder does not. Floating point finds the
    quotient to within 1, and wrapping integers then give the exact remainder. With large weights
    floating point is not that close, so the rows are first cut in halves.
    """

    def __init__(self, weights: Sequence[Sequence[int]], prime: int) -> None:
        def nearest_zero(weight: int) -> int:
            return (weight + prime // 2) % prime - prime // 2

        self._halved = any(sum(abs(nearest_zero(w)) for w in row) >> _SMALL_BITS for row in weights)
        shifts = (0, _HALF_BITS) if self._halved else (0,)
        table = [[nearest_zero(w << shift) for shift in shifts for w in row] for row in weights]
        self._exact = np.array(table, dtype=np.int64)
        self._ratios = self._exact / float(prime)
        self._prime = np.array(prime)  # numpy would convert a plain integer at every use

    def __call__(self, rows: Elements | Integers) -> Elements:
        """The rows need not be reduced, if each column's absolute values add up to under 2^62."""
        integers = rows.view(np.int64)
        if self._halved:
            integers = np.concatenate((integers & (2**_HALF_BITS - 1), integers >> _HALF_BITS))
        quotient = self._ratios.dot(integers.astype(np.float64)).astype(np.int64)
        rest = self._exact @ integers - quotient * self._prime
        residues: Elements = (rest % self._prime).view(np.uint64)
        return residues


def from_signed(integers: Integers, prime: int) -> Elements:
    return (integers % prime).view(np.uint64)


def to_signed(elements: Elements, prime: int) -> Integers:
    """The upper half of the field stands for the negative numbers."""
    integers = elements.view(np.int64)
    return np.where(integers > prime // 2, integers - prime, integers)


def total(rows: Elements, prime: int) -> Elements:
    """The sum of up to 2^20 rows."""
    halves = np.array([(rows & (2**_HALF_BITS - 1)).sum(axis=0), (rows >> _HALF_BITS).sum(axis=0)])
    summed: Elements = Combination([[1, 2**_HALF_BITS]], prime)(halves)[0]
    return summed


def random_elements(count: int, prime: int) -> Elements:
    """From the operating system. Words past the prime are drawn again, so there is no bias."""
    drawn = np.frombuffer(os.urandom(WORD_BYTES * count), np.uint64)
    words = drawn >> np.uint64(64 - prime.bit_length())
    if _within(words, prime):
        return words
    kept = words[words < prime]
    return np.concatenate((kept, random_elements(count - len(kept), prime)))


def seeded_elements(seed: bytes, count: int, prime: int) -> Elements:
    """The first words of SHAKE128 that lie within the field, each cut to the prime's bits."""
    stream, drawn = hashlib.shake_128(seed), count
    while True:
        words: Elements = np.frombuffer(stream.digest(WORD_BYTES * drawn), _WORD)
        words = words >> np.uint64(64 - prime.bit_length())
        if not _within(words, prime):
            words = words[words < prime]
        if len(words) >= count:
            return words[:count]
        drawn *= 2


def pack(elements: Elements) -> bytes:
    return elements.astype(_WORD, copy=False).tobytes()


def unpack(data: bytes, prime: int) -> Elements:
    """Raises ProtocolError for anything but whole words within the field."""
    if len(data) % WORD_BYTES:
        raise ProtocolError("shares that are not whole words")
    elements: Elements = np.frombuffer(data, _WORD)
    if not _within(elements, prime):
        raise ProtocolError("shares outside the field")
    return elements


def narrow_bytes(prime: int) -> int:
    return -(-prime.bit_length() // 8)


def narrowed(data: bytes, prime: int) -> bytes:
    """Packed words, less the bytes that are 0 in every residue."""
    return np.frombuffer(data, np.uint8).reshape(-1, WORD_BYTES)[:, : narrow_bytes(prime)].tobytes()


def widened(data: bytes, prime: int) -> bytes:
    """Raises ProtocolError for anything but whole narrow words."""
    width = narrow_bytes(prime)
    if len(data) % width:
        raise ProtocolError("shares that are not whole words")
    words = np.zeros((len(data) // width, WORD_BYTES), np.uint8)
    words[:, :width] = np.frombuffer(data, np.uint8).reshape(-1, width)
    return words.tobytes()


def _within(words: Elements, prime: int) -> bool:
    return not len(words) or words.item(words.argmax()) < prime  # a third of the time of `max`


def is_prime(number: int) -> bool:
    """Miller–Rabin."""
    if number < 2 or any(number % witness == 0 for witness in _WITNESSES):
        return number in _WITNESSES
    twos = ((number - 1) & (1 - number)).bit_length() - 1
    odd = (number - 1) >> twos
    return all(
        pow(witness, odd, number) == 1
        or any(pow(witness, odd << step, number) == number - 1 for step in range(twos))
        for witness in _WITNESSES
    )
