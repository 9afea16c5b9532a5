"""This module reads and compresses the pictures of the paper's Figure 3.1."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.cbook import get_sample_data
from PIL import Image, ImageOps

from lrns.arrays import FloatArray
from lrns.linalg.compression import compress, glram


def read_images(files: Sequence[str]) -> list[FloatArray]:
    """Read pictures as matrices of grey levels from 0 to 1, cropped and scaled to the size of the first.

    With no files, the portrait in matplotlib's sample data is read.
    """
    images: list[Image.Image] = []
    for file in files or [get_sample_data("grace_hopper.jpg", asfileobj=False)]:
        with Image.open(file) as opened:
            image = ImageOps.exif_transpose(opened).convert("F")
        images.append(ImageOps.fit(image, images[0].size) if images else image)
    return [values / max(values.max(), 1) for values in (np.asarray(image, float) for image in images)]


def compress_images(images: list[FloatArray], tau: float, options: dict[str, Any]) -> tuple[int, dict[str, FloatArray]]:
    """Compress the pictures together, by GLRAM and by Algorithm 1 at the same rank.

    Return that rank, and the first picture as each method restores it from the whole collection's bases.
    """
    shared = compress(images, tau, **options)
    methods: dict[str, Any] = {"GLRAM": glram(images, shared.rank), "Algorithm 1": shared}
    return shared.rank, {name: method.approximate(images[0]) for name, method in methods.items()}
