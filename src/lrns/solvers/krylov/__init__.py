"""The method ``krylov``, which needs fewer solves than steps where the operator is constant in time."""
