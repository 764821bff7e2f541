"""Dropout masks from a counter-based hash: a 64-bit key is all it takes to store or replay one.

While it is in use, a mask is spelt out in 16-bit words. Under AVX-512 an entry takes one bit, which drives a masked
instruction at no cost. Elsewhere bits are slow to expand, so an entry takes a whole word of ones or zeros.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from catalyst_exp.arrays import Array
from catalyst_exp.kernels.jit import inline
from catalyst_exp.kernels.simd import (
    HAS_MASK_REGISTERS,
    I32,
    LANES,
    Pack,
    add_folded,
    add_where,
    address,
    broadcast,
    keep,
)

Mask: TypeAlias = tuple[np.uint64, int]  # a scrambled key and its threshold

SLOTS = 6
UNMASKED = SLOTS  # one more slot, which keeps every entry
_HASHED = 2 * LANES  # the entries that one vector of hashes decides
_ENTRIES_PER_WORD = 16 if HAS_MASK_REGISTERS else 1
_SPREAD, _FIRST, _SECOND = 0x9E3779B9, 0x7FEB352D, 0x846CA68B  # the hash's multipliers


class Noise(NamedTuple):
    """Dropout as the kernels take it. At δ = 0 they get None, and are then compiled without any masking."""

    rate: float
    scale: float  # what a gradient's surviving entries are multiplied by
    in_margin: bool  # whether the row is masked before the loss sees it, too
    words: Array  # a mask in each slot


def make_noise(p: int, rate: float, *, in_margin: bool) -> Noise:
    length = -(-p // _HASHED) * _HASHED // _ENTRIES_PER_WORD
    words = np.zeros((SLOTS + 1, length), np.uint16)
    words[UNMASKED] = 0xFFFF
    return Noise(float(rate), 1.0 if in_margin else 1 / (1 - rate), in_margin, words)


def _hash_entries(_: Any, words: Any, first: Any, count: Any, key: Any, threshold: Any) -> Any:
    """Spell out a mask for `count` pairs of packs, from pack `first`. Each 16-bit half of a hash decides one entry."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> None:
        def every(number: int) -> Any:
            return ir.VectorType(I32, LANES)([number % 2**32] * LANES)

        def mix(h: Any, shift: int) -> Any:
            return builder.xor(h, builder.lshr(h, every(shift)))

        def half_of_key(shift: int) -> Any:
            return broadcast(builder, builder.trunc(builder.lshr(values[3], values[3].type(shift)), I32))

        first_hash = builder.mul(builder.trunc(values[1], I32), I32(LANES // 2))
        counter = builder.add(broadcast(builder, first_hash), ir.VectorType(I32, LANES)(list(range(LANES))))
        seeds = cgutils.alloca_once_value(builder, builder.add(builder.mul(counter, every(_SPREAD)), half_of_key(0)))
        # The key's high half enters between the rounds, so no mask is a shifted copy of another.
        # `mix` is linear over xor, so that half is mixed by itself, once for the whole mask.
        high, least = mix(half_of_key(32), 15), broadcast(builder, values[4], _HASHED)
        first_word = builder.mul(values[1], values[1].type(LANES // _ENTRIES_PER_WORD))
        with cgutils.for_range(builder, values[2]) as loop:
            h = builder.load(seeds)
            builder.store(builder.add(h, every(LANES * _SPREAD)), seeds)
            h = builder.xor(mix(builder.mul(mix(h, 16), every(_FIRST)), 15), high)
            h = mix(builder.mul(h, every(_SECOND)), 16)
            kept = builder.icmp_unsigned(">=", builder.bitcast(h, least.type), least)
            spelt = builder.bitcast(kept, I32) if HAS_MASK_REGISTERS else builder.sext(kept, least.type)
            start = address(context, builder, words, values[0], first_word, spelt.type)
            builder.store(spelt, builder.gep(start, [loop.index]), align=2)

    return types.void(words, types.intp, types.intp, types.uint64, types.uint16), generate


hash_entries: Any = intrinsic(_hash_entries)


@inline
def _scramble(key: np.uint64) -> np.uint64:
    """SplitMix64's finaliser, so that keys which differ in few bits give unrelated masks."""
    key = (key ^ (key >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    key = (key ^ (key >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return key ^ (key >> np.uint64(31))


@inline
def open_key(noise: Noise, key: np.uint64) -> Mask:
    """The scrambled key, and the 16-bit threshold under which an entry is dropped."""
    key = _scramble(key)
    # The key also rounds δ·2^16 up or down, which makes the rate exactly δ on average.
    dither = np.float64((key * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(32)) * 2.0**-32
    return key, min(int(noise.rate * 65536 + dither), 65535)


@inline
def is_kept(mask: Mask, j: int) -> bool:
    """One entry of `hash_entries`, for a sparse row's column j. numba widens each result, so each is cut back."""
    key, column = mask[0], np.uint32(j)
    h = np.uint32((column >> np.uint32(1)) * np.uint32(_SPREAD) + key)
    h = np.uint32(((h ^ (h >> np.uint32(16))) * np.uint32(_FIRST)) ^ (key >> np.uint64(32)))
    h = np.uint32((h ^ (h >> np.uint32(15))) * np.uint32(_SECOND))
    half = np.uint16((h ^ (h >> np.uint32(16))) >> (np.uint32(16) * (column & np.uint32(1))))
    return bool(half >= np.uint16(mask[1]))


@inline
def mask_of(noise: Noise | None, keys: Array, t: int) -> Mask:
    if noise is not None:
        return open_key(noise, keys[t])
    return np.uint64(0), 0


@inline
def _hash_slot(noise: Noise, slot: int, mask: Mask) -> None:
    hash_entries(noise.words[slot], 0, noise.words.shape[1] * _ENTRIES_PER_WORD // _HASHED, mask[0], mask[1])


@inline
def draw(noise: Noise | None, slot: int, keys: Array, t: int) -> None:
    """Put the mask of `keys[t]` in a slot."""
    if noise is not None:
        _hash_slot(noise, slot, open_key(noise, keys[t]))


@inline
def draw_before_sweep(noise: Noise | None, slot: int, mask: Mask) -> None:
    """Hash a mask ahead of the sweep, which without AVX-512 has no registers to spare for that."""
    if noise is not None and not HAS_MASK_REGISTERS:
        _hash_slot(noise, slot, mask)


@inline
def draw_in_sweep(noise: Noise | None, slot: int, mask: Mask, j: int) -> None:
    """Hash a mask in the sweep, under AVX-512, while it waits for memory. Every other call does two packs."""
    if noise is not None and HAS_MASK_REGISTERS:
        pack = j // LANES
        hash_entries(noise.words[slot], pack, not pack & 1, mask[0], mask[1])


@inline
def add_masked(total: Pack, a: Pack, factor: Pack, noise: Noise | None, slot: int, j: int) -> Pack:
    """total + a·factor, in the entries from j that the mask keeps."""
    if noise is not None and HAS_MASK_REGISTERS:
        return add_where(total, a, factor, noise.words[slot], j)
    return total + masked(a, noise, slot, j) * factor


@inline
def add_products(products: Pack, a: Pack, x: Pack, noise: Noise | None, slot: int, j: int) -> Pack:
    """`add_masked` for the terms of an inner product, of which only the sum is wanted."""
    if noise is not None and not HAS_MASK_REGISTERS:
        return add_folded(products, masked(a, noise, slot, j), x)
    return add_masked(products, a, x, noise, slot, j)


@inline
def margin_slot(noise: Noise | None, slot: int) -> int:
    """The slot of the mask that the margin sees."""
    if noise is not None:
        return slot if noise.in_margin else UNMASKED
    return slot


@inline
def masked(a: Pack, noise: Noise | None, slot: int, j: int) -> Pack:
    """Entries j to j + 15 of a row as a gradient sees them."""
    if noise is not None:
        return keep(a, noise.words[slot], j)
    return a


@inline
def seen(a: Pack, noise: Noise | None, slot: int, j: int) -> Pack:
    """Entries j to j + 15 of a row as the margin sees them."""
    return masked(a, noise, margin_slot(noise, slot), j)
