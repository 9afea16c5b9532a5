"""This module draws the paper's figures about compression, 3.1 and 4.4."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from lrns.arrays import FloatArray
from lrns.linalg.compression import rank_for
from lrns.study.figures.canvas import panels, percent


def figure_3_1(raw: FloatArray, rank: int, restored: dict[str, FloatArray]) -> Figure:
    """Draw a picture beside what each method restores of it at this rank, with the relative errors."""
    figure, [axes] = panels(1, 3, height=3.6, sharey=True)
    images = {f"Raw\n{raw.shape[0]} by {raw.shape[1]} pixels": raw}
    for name, image in restored.items():
        images[f"{name}, $k$ = {rank}\nerror {np.linalg.norm(image - raw) / np.linalg.norm(raw):.1%}"] = image
    for each, (title, image) in zip(axes, images.items(), strict=True):
        shown = each.imshow(image, cmap="gray", vmin=0, vmax=1)
        each.set(title=title, xlabel="column")
    axes[0].set_ylabel("row")
    figure.colorbar(shown, ax=axes, label="grey level", shrink=0.8)
    return figure


def figure_4_4(spectrum: dict[str, Any], tau: float) -> Figure:
    """Draw the eigenvalues of the paper's matrix N and their cumulative energy ratio e, and mark the rank at tau."""
    figure, [[left, right]] = panels(1, 2, width=4.6, height=3.6)
    eigenvalues, energy, nodes = spectrum["eigenvalues"], spectrum["energy"], spectrum["nodes"]
    rank = min(rank_for(tau, nodes), len(eigenvalues))
    left.semilogy(np.arange(1, len(eigenvalues) + 1), eigenvalues)
    left.set(
        xlabel="index $i$", ylabel=r"$\lambda_i(\mathbf{N})$", title=f"Eigenvalues on the {len(eigenvalues)} unknowns"
    )
    left.axvline(rank, color="C1", linestyle="--")
    right.plot(np.arange(len(energy)) / nodes, energy)
    label = rf"$\tau$ = {percent(tau)}: rank {rank}, $1 - e$ = {1 - energy[rank]:.1e}"
    right.axvline(tau, color="C1", linestyle="--", label=label)
    right.set(xlabel=rf"$\tau = k$ / {nodes}", ylabel=r"$e(\tau)$", title="Cumulative energy ratio", xlim=(0, 1))
    right.legend(loc="lower right", framealpha=1)
    return figure
