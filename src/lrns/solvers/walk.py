"""One pass over the solutions of a block of draws, which gives its states where they are needed, and its outputs."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from lrns.arrays import FloatArray, IndexArray
from lrns.solvers.outputs import OutputReader
from lrns.solvers.stepper import CHUNK, BlockStepper

FEWEST_LEVELS = 4  # that are written out at once, since each piece reads all the vectors


class Walk:
    """Iterating gives pieces as ``block.history`` does, and among them are the ``needed`` levels, in ascending order.

    A block that has an expansion writes out no others, and its outputs are read from its few vectors.
    """

    def __init__(self, block: BlockStepper, reader: OutputReader | None, needed: IndexArray) -> None:
        self.block, self.reader, self.needed = block, reader, needed
        self._functionals: list[FloatArray] = []

    def __iter__(self) -> Iterator[tuple[int, FloatArray]]:
        block, reader = self.block, self.reader
        expansion, functionals = block.expansion(), None if reader is None else reader.from_expansion(block)
        if expansion is None or (reader is not None and functionals is None):
            for level, states in block.history():
                if reader is not None:
                    self._functionals.append(reader.functionals(block, states, level))
                yield level, states
            return
        if functionals is not None:
            self._functionals.append(functionals)
        length = max(CHUNK // expansion.vectors[0].size, FEWEST_LEVELS)
        for first in range(0, len(self.needed), length):
            levels = self.needed[first : first + length]
            states = expansion.at(levels)
            for start, stop in pairwise([0, *(1 + np.flatnonzero(np.diff(levels) > 1)), len(levels)]):
                yield int(levels[start]), states[start:stop]

    def outputs(self) -> FloatArray:
        """The outputs (steps reported, outputs, W), once the pass is over."""
        assert self.reader is not None
        return self.reader.finish(self.block, np.concatenate(self._functionals))
