"""The pictures of Figure 3.1, raw and compressed."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.cbook import get_sample_data
from PIL import Image, ImageOps

from lrns.arrays import FloatArray
from lrns.linalg.compression import compress, glram


def read_images(files: Sequence[str]) -> list[FloatArray]:
    """Grey levels from 0 to 1, cropped and scaled to the first one's size. With no files, matplotlib's portrait."""
    images: list[Image.Image] = []
    for file in files or [get_sample_data("grace_hopper.jpg", asfileobj=False)]:
        with Image.open(file) as opened:
            image = ImageOps.exif_transpose(opened).convert("F")
        images.append(ImageOps.fit(image, images[0].size) if images else image)
    return [values / max(values.max(), 1) for values in (np.asarray(image, float) for image in images)]


def compress_images(images: list[FloatArray], tau: float, options: dict[str, Any]) -> tuple[int, dict[str, FloatArray]]:
    """The rank, and the first image as each method restores it from the whole collection's bases."""
    shared = compress(images, tau, **options)
    methods: dict[str, Any] = {"GLRAM": glram(images, shared.rank), "Algorithm 1": shared}
    return shared.rank, {name: method.approximate(images[0]) for name, method in methods.items()}
