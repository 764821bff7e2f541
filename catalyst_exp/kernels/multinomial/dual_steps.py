"""SDCA's steps under the multinomial loss: Q_i ← the Q with Q = softmax(z − r(Q − Q_i)), for r = ‖a_i‖²/nm."""

from typing import Any, NamedTuple

from catalyst_exp.arrays import Array
from catalyst_exp.kernels.jit import inline, kernel
from catalyst_exp.kernels.masks import Noise
from catalyst_exp.kernels.multinomial.rows import ClassData, add, read, read_into, request, scores, softmax, to_slopes
from catalyst_exp.kernels.rows import Average, Draws, Prox, inner, proximal, weight
from catalyst_exp.kernels.simd import LANES, entries, largest, load, maximum, prefetch_pack, splat, store, total

LONGEST, LAST = 2.0, 0.3  # ranges of a Newton step: that to which it is shortened, and that under which it is the last
MOST_NEWTON_STEPS = 100
BLOCK = 4


class Workspace(NamedTuple):
    """Vectors with an entry for each class."""

    z: Array
    t: Array
    Q: Array
    stored: Array  # Q_i
    step: Array


class Steps(NamedTuple):
    """What SDCA knows of its draws. Under fixed masks a row has a place in the table for each."""

    places: Array
    table: Array  # of the slopes w_i(Q_i − e_y)
    norms: Array  # of each place's row, squared, with the intercept's part
    alphas: Array
    nm: float


@inline
def _newton_step(r: float, room: Workspace) -> float:
    """Find Newton's step in t for softmax(t) = softmax(z − r(Q − Q_i)), and return its range."""
    weighted, weights = splat(0.0), splat(0.0)
    for k in range(0, room.z.size, LANES):
        Q = load(room.Q, k)
        residual, w = load(room.z, k) - load(room.t, k) - r * (Q - load(room.stored, k)), Q / (1 + r * Q)
        store(room.step, k, residual)
        weighted, weights = weighted + w * residual, weights + w
    mean, highest, lowest = total(weighted) / total(weights), splat(0.0), splat(0.0)
    for k in range(0, room.z.size, LANES):
        step = (load(room.step, k) - mean) / (1 + r * load(room.Q, k))
        store(room.step, k, step)
        highest, lowest = maximum(step, highest), maximum(0.0 - step, lowest)
    return float(largest(highest) + largest(lowest))


@inline
def _best_probabilities(data: ClassData, r: float, room: Workspace) -> None:
    """The Q that maximises the dual in one row, whose scores are z."""
    for k in range(0, room.z.size, LANES):
        store(room.t, k, load(room.z, k))
    for _ in range(MOST_NEWTON_STEPS):
        softmax(data, room.t, room.Q)
        size = _newton_step(r, room)
        if not size >= LAST:
            for k in range(0, room.z.size, LANES):
                store(room.Q, k, load(room.Q, k) * (1 + load(room.step, k)))
            return
        for k in range(0, room.z.size, LANES):
            store(room.t, k, load(room.t, k) + min(LONGEST / size, 1.0) * load(room.step, k))
    for k in range(0, room.z.size, LANES):  # a Q that is not settled may lower the dual
        store(room.Q, k, load(room.stored, k))


@inline
def renew(data: Any, i: int, steps: Steps, t: int, room: Workspace, change: Array) -> None:
    """Move row i's slopes in the table, given its scores, and say by how much."""
    slopes, w = steps.table[steps.places[t]], weight(data.rows, i)
    for k in range(0, room.z.size, LANES):
        store(room.stored, k, (1 / w if w else 0.0) * entries(slopes, k))
    room.stored[int(data.rows.b[i])] += 1
    _best_probabilities(data, w * steps.norms[steps.places[t]] / steps.nm, room)
    to_slopes(data, i, room.Q)
    for k in range(slopes.size):
        change[k] = steps.alphas[t] * (room.Q[k] - slopes[k])
        slopes[k] += change[k]


@inline
def _blend(data: ClassData, average: Average, t: int, w: Array, prox: Prox | None, eta: float) -> None:
    for place in range(0, average.z.size, LANES):
        x = proximal(load(w, place), prox, eta) if place < data.p * w.shape[1] else load(w, place)
        store(average.z, place, load(average.z, place) + average.tau[t] * (x - load(average.z, place)))


@kernel
def dual_steps(
    data: ClassData,
    noise: Noise | None,
    prox: Prox | None,
    draws: Draws,
    steps: Steps,
    w: Array,
    m: float,
    kappa: float,
    average: Average,
    room: Workspace,
    change: Array,
) -> None:
    """Take SDCA's steps. The weights are Prox(w), for w = (κy − z̄)/m. An intercept has κ in place of m."""
    last, n = draws.indices.size - 1, len(steps.table)
    for t in range(last + 1):
        for k in range(0, change.size, LANES):
            prefetch_pack(steps.table[steps.places[min(t + 2, last)]], k)
        request(data, draws, t, w)
        count = read(data, noise, draws, draws.keys, t)
        scores(data, count, w, prox, 1 / m, room.z)
        renew(data, draws.indices[t], steps, t, room, change)
        add(data, count, change, -1 / (n * m), -1 / (n * kappa), w)
        _blend(data, average, t, w, prox, 1 / m)


class Block(NamedTuple):
    """Four draws, with a row for each in every array."""

    rows: Array  # with any intercept's entry
    scores: Array
    changes: Array  # of their slopes


@inline
def _take_scores(block: Block, W: Array) -> None:
    A, width = block.rows, W.shape[1]
    for k in range(0, width, LANES):
        z0, z1, z2, z3 = splat(0.0), splat(0.0), splat(0.0), splat(0.0)
        for j in range(len(W)):
            w = load(W, j * width + k)
            z0, z1, z2, z3 = z0 + A[0, j] * w, z1 + A[1, j] * w, z2 + A[2, j] * w, z3 + A[3, j] * w
        store(block.scores[0], k, z0)
        store(block.scores[1], k, z1)
        store(block.scores[2], k, z2)
        store(block.scores[3], k, z3)


@inline
def _add_changes(block: Block, factor: float, W: Array) -> None:
    A, changes, width = block.rows, block.changes, W.shape[1]
    for k in range(0, width, LANES):
        s0, s1 = factor * load(changes[0], k), factor * load(changes[1], k)
        s2, s3 = factor * load(changes[2], k), factor * load(changes[3], k)
        for j in range(len(W)):
            place = j * width + k
            store(W, place, load(W, place) + A[0, j] * s0 + A[1, j] * s1 + A[2, j] * s2 + A[3, j] * s3)


@kernel
def block_steps(
    data: ClassData, noise: Noise | None, draws: Draws, steps: Steps, W: Array, room: Workspace, block: Block
) -> None:
    """Take SDCA's steps four dense rows at a time, so that the weights are read and written once for all four.

    Each row's scores are corrected by its inner products with those before it, so the iterates are those of single
    steps. There must be no prox, and an intercept must have the curvature m too.
    """
    count = draws.indices.size
    for first in range(0, count, BLOCK):
        for b in range(BLOCK):
            read_into(data, noise, draws, draws.keys, min(first + b, count - 1), block.rows[b])
            if data.intercept_entry:
                block.rows[b, data.p] = data.intercept_entry
            for k in range(0, W.shape[1], LANES):
                store(block.changes[b], k, splat(0.0))
                prefetch_pack(steps.table[steps.places[min(first + b, count - 1)]], k)
        _take_scores(block, W)
        for b in range(min(BLOCK, count - first)):
            for k in range(0, W.shape[1], LANES):
                store(room.z, k, load(block.scores[b], k))
            for earlier in range(b):
                reach = inner(block.rows[b], block.rows[earlier]) / steps.nm
                for k in range(0, W.shape[1], LANES):
                    store(room.z, k, load(room.z, k) - reach * load(block.changes[earlier], k))
            renew(data, draws.indices[first + b], steps, first + b, room, block.changes[b])
        _add_changes(block, -1 / steps.nm, W)
