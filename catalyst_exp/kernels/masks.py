"""Dropout masks from a counter-based hash: a 64-bit key is all it takes to store or replay one."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from catalyst_exp.kernels.jit import inline, kernel
from catalyst_exp.kernels.simd import I32, LANES, Array, Pack, add_where, address, broadcast, has_mask_registers, keep

Mask: TypeAlias = tuple[np.uint64, int]  # a scrambled key and its threshold

SLOTS = 6
UNMASKED = SLOTS  # one more slot, which keeps every entry
_SPREAD, _FIRST, _SECOND = 0x9E3779B9, 0x7FEB352D, 0x846CA68B  # the hash's multipliers


class Noise(NamedTuple):
    """Kernels take None in its place when δ = 0, and are then compiled without any masking."""

    rate: float
    scale: float  # what a gradient's surviving entries are multiplied by
    in_margin: bool  # whether the row is masked before the loss sees it, too
    bits: Array  # a mask in each slot, one bit an entry


def make_noise(p: int, rate: float, *, in_margin: bool) -> Noise:
    bits = np.full((SLOTS + 1, 2 * -(-p // (2 * LANES))), 0xFFFF, np.uint16)
    return Noise(float(rate), 1.0 if in_margin else 1 / (1 - rate), in_margin, bits)


def _hash_bits(_: Any, mask: Any, word: Any, low: Any, high: Any, threshold: Any) -> Any:
    """Fill two words of a mask from 16 hashes, of which each 16-bit half decides one entry."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> None:
        def every(number: int) -> Any:
            return ir.VectorType(I32, LANES)([number] * LANES)

        def mix(h: Any, shift: int) -> Any:
            return builder.xor(h, builder.lshr(h, every(shift)))

        first = broadcast(builder, builder.mul(builder.trunc(values[1], I32), I32(LANES // 2)))
        counter = builder.add(first, ir.VectorType(I32, LANES)(list(range(LANES))))
        h = builder.add(builder.mul(counter, every(_SPREAD)), broadcast(builder, values[2]))
        # The key's high half enters between the rounds, so no mask is a shifted copy of another.
        # `mix` is linear over xor, so that half is mixed by itself, once for the whole mask.
        high = mix(broadcast(builder, values[3]), 15)
        h = builder.xor(mix(builder.mul(mix(h, 16), every(_FIRST)), 15), high)
        h = mix(builder.mul(h, every(_SECOND)), 16)
        halves = builder.bitcast(h, ir.VectorType(ir.IntType(16), 2 * LANES))
        kept = builder.icmp_unsigned(">=", halves, broadcast(builder, values[4], 2 * LANES))
        builder.store(builder.bitcast(kept, I32), address(context, builder, mask, values[0], values[1], I32), align=2)

    return types.void(mask, types.intp, types.uint32, types.uint32, types.uint16), generate


hash_bits: Any = intrinsic(_hash_bits)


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
    """One bit of `hash_bits`, for a sparse row's column j. numba widens each result, so each is cut back."""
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
def _hash_words(words: Array, first: int, stop: int, mask: Mask) -> None:
    for word in range(first, stop, 2):
        hash_bits(words, word, mask[0], mask[0] >> np.uint64(32), mask[1])


@inline
def draw(noise: Noise | None, slot: int, keys: Array, t: int) -> None:
    """Put the mask of `keys[t]` in a slot."""
    if noise is not None:
        _hash_words(noise.bits[slot], 0, noise.bits.shape[1], open_key(noise, keys[t]))


@inline
def draw_before_sweep(noise: Noise | None, slot: int, mask: Mask) -> None:
    """Without AVX-512, a sweep has no registers to spare for the hash."""
    if noise is not None:
        _hash_words(noise.bits[slot], 0, 0 if has_mask_registers() else noise.bits.shape[1], mask)


@inline
def draw_in_sweep(noise: Noise | None, slot: int, mask: Mask, j: int) -> None:
    """With it, the hash hides behind the wait for memory. It serves two packs, so every other call does nothing."""
    if noise is not None:
        word = j // LANES
        _hash_words(noise.bits[slot], word, word + (has_mask_registers() and not word & 1), mask)


@inline
def add_masked(total: Pack, a: Pack, factor: Pack, noise: Noise | None, slot: int, j: int) -> Pack:
    """total + a·factor, in the entries from j that the mask keeps."""
    if noise is not None:
        bits = noise.bits[slot, np.uintp(j) // np.uintp(LANES)]
        return add_where(total, a, factor, bits) if has_mask_registers() else total + keep(a, bits) * factor
    return total + a * factor


@inline
def margin_slot(noise: Noise | None, slot: int) -> int:
    """Where the mask is that the margin sees."""
    if noise is not None:
        return slot if noise.in_margin else UNMASKED
    return slot


@inline
def masked(a: Pack, noise: Noise | None, slot: int, j: int) -> Pack:
    """Entries j to j + 15 of a row as a gradient sees them."""
    if noise is not None:
        return keep(a, noise.bits[slot, np.uintp(j) // np.uintp(LANES)])
    return a


@inline
def seen(a: Pack, noise: Noise | None, slot: int, j: int) -> Pack:
    """The same entries as the margin sees them."""
    if noise is not None:
        return keep(a, noise.bits[slot, np.uintp(j) // np.uintp(LANES)] | (0 if noise.in_margin else 0xFFFF))
    return a


@kernel
def _draw_all(noise: Noise, keys: Array, out: Array) -> None:
    for t in range(keys.size):
        draw(noise, 0, keys, t)
        for word in range(out.shape[1]):
            out[t, word] = noise.bits[0, word]


def masks_of(keys: Array, p: int, rate: float) -> Array:
    """One row of booleans for each key: True where the entry survives."""
    noise = make_noise(p, rate, in_margin=True)
    words = np.empty((keys.size, noise.bits.shape[1]), np.uint16)
    _draw_all(noise, keys, words)
    return np.unpackbits(words.view(np.uint8), axis=1, count=p, bitorder="little").astype(bool)
