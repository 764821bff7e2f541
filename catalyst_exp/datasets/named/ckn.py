"""An unsupervised convolutional kernel network (Mairal 2016). Maps are (image, height, width, channel).

Each image is whitened by its own 3 × 3 patches, and goes through two layers with Gaussian pooling. Their filters come
from spherical k-means on patches, without labels.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Maps = NDArray[np.float32]
Images = NDArray[np.uint8]

PATCH = 3
SIGMA = 0.6
BATCH = 8  # images at a time, so that their patches stay in the CPU's cache


class Architecture(NamedTuple):
    filters: tuple[int, ...] = (256, 1024)
    strides: tuple[int, ...] = (2, 6)
    training_images: int = 4000
    patches_per_image: int = 50
    iterations: int = 15


def _patches(maps: Maps) -> Maps:
    """Every patch that fits, as (image, y, x, patch y, patch x, channel)."""
    return np.moveaxis(sliding_window_view(maps, (PATCH, PATCH), axis=(1, 2)), 3, -1)


def _rebuild(patches: Maps) -> Maps:
    """The image whose every pixel is the mean of the patches that cover it."""
    count, height, width, *_, channels = patches.shape
    total = np.zeros((count, height + PATCH - 1, width + PATCH - 1, channels), np.float32)
    cover = np.zeros_like(total[0])
    for i, j in np.ndindex(PATCH, PATCH):
        total[:, i : i + height, j : j + width] += patches[:, :, :, i, j]
        cover[i : i + height, j : j + width] += 1
    total /= cover
    return total


def whiten(images: Images) -> Maps:
    """Centre and whiten each image by the statistics of its own patches."""
    patches = _patches(images.astype(np.float32) / np.float32(255))
    patches = _patches(_rebuild(patches - patches.mean(axis=(3, 4), keepdims=True)))
    P = patches.reshape(len(images), -1, PATCH * PATCH * images.shape[-1]).astype(np.float64)
    values, U = np.linalg.eigh(P.mT @ P)
    null = values <= np.maximum(1e-8 * values[:, -1:], 1e-9)
    scales = np.where(null, np.inf, values) ** -0.25
    return _rebuild((P @ ((U * scales[:, None]) @ U.mT)).astype(np.float32).reshape(patches.shape))


def _unit_patches(maps: Maps) -> tuple[Maps, Maps]:
    """The zero-padded patch at every pixel, as unit rows, and their norms."""
    margin = (PATCH // 2, PATCH // 2)
    rows = _patches(np.pad(maps, [(0, 0), margin, margin, (0, 0)])).reshape(-1, PATCH * PATCH * maps.shape[-1])
    norms = np.sqrt(np.maximum(np.einsum("ij,ij->i", rows, rows), 1e-6))[:, None]
    return rows / norms, norms


def _kernel(cosines: Maps) -> Maps:
    """exp((u − 1)/σ²), in place."""
    cosines -= 1
    cosines *= SIGMA**-2
    return np.exp(cosines, out=cosines)


def _pooling(size: int, stride: int) -> Maps:
    """Gaussian pooling along one axis, as a matrix."""
    distance = np.arange(size) - np.arange(0, size, stride)[:, None]
    taps = np.exp(-((np.arange(-stride, stride + 1) / stride) ** 2))
    weights = np.exp(-((distance / stride) ** 2)) * (abs(distance) <= stride)
    return np.asarray(weights / taps.sum(), np.float32)


def _spherical_kmeans(rows: Maps, count: int, iterations: int, rng: np.random.Generator) -> Maps:
    centres = rows[rng.choice(len(rows), count, replace=len(rows) < count)]
    for _ in range(iterations):
        nearest = np.concatenate([(part @ centres.T).argmax(axis=1) for part in np.array_split(rows, 32)])
        for k in range(count):
            members = rows[nearest == k]
            centres[k] = members.sum(axis=0) if len(members) else rows[rng.integers(len(rows))]
        centres /= np.maximum(np.linalg.norm(centres, axis=1, keepdims=True), 1e-12)
    return centres


@dataclass(frozen=True)
class Layer:
    filters: Maps
    projection: Maps
    stride: int

    @classmethod
    def from_filters(cls, filters: Maps, stride: int) -> "Layer":
        e, V = np.linalg.eigh(_kernel(filters @ filters.T).astype(np.float64))
        return cls(filters, ((V / (np.sqrt(np.maximum(e, 0)) + 0.01)) @ V.T).astype(np.float32), stride)

    def __call__(self, maps: Maps) -> Maps:
        count, height, width, _ = maps.shape
        rows, norms = _unit_patches(maps)
        responses = _kernel(rows @ self.filters.T)
        responses *= norms
        pooled = _pooling(height, self.stride) @ responses.reshape(count, height, -1)
        pooled = _pooling(width, self.stride) @ pooled.reshape(count, -1, width, len(self.filters))
        return (pooled.reshape(-1, len(self.filters)) @ self.projection).reshape(pooled.shape)


def _forward(layers: Sequence[Layer], images: Images) -> Maps:
    maps = whiten(images)
    for layer in layers:
        maps = layer(maps)
    return maps


def _batches(images: Images) -> list[Images]:
    return [images[start : start + BATCH] for start in range(0, len(images), BATCH)]


def train(images: Images, architecture: Architecture, seed: int) -> list[Layer]:
    """Learn each layer's filters from patches of the layer below. No label is used."""
    rng = np.random.default_rng(seed)
    chosen = images[rng.permutation(len(images))[: architecture.training_images]]
    layers: list[Layer] = []
    for count, stride in zip(architecture.filters, architecture.strides, strict=True):
        samples = []
        for batch in _batches(chosen):
            rows, _ = _unit_patches(_forward(layers, batch))
            samples.append(rows[rng.choice(len(rows), architecture.patches_per_image * len(batch), replace=False)])
        patches = np.concatenate(samples)
        samples.clear()
        layers.append(Layer.from_filters(_spherical_kmeans(patches, count, architecture.iterations, rng), stride))
    return layers


def encode(layers: Sequence[Layer], images: Images) -> Maps:
    """One centred row of unit norm for each image."""
    rows = np.concatenate([_forward(layers, batch).reshape(len(batch), -1) for batch in _batches(images)])
    rows -= rows.mean(axis=1, keepdims=True)
    rows /= np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-12)
    return rows
