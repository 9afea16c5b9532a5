"""This module defines the two ways in which a run can fail, and the warning that it can give."""


class InputError(ValueError):
    """This error says that the problem cannot be solved as it is stated. The command exits with 2.

    Args:
        key: The dotted place of the fault in the problem, such as ``boundary[0].where``. It may be empty.
        message: The cause and the remedy.

    Example:
        >>> import lrns
        >>> try:
        ...     lrns.Problem(mesh={"box": [[0, 1]], "cells": [4]}, time={"end": 1})
        ... except lrns.InputError as error:
        ...     error.key, error.message
        ('time.steps', 'is missing; add it')
    """

    def __init__(self, key: str, message: str) -> None:
        super().__init__(key, message)
        self.key = key
        self.message = message

    def __str__(self) -> str:
        return f"{self.key}: {self.message}" if self.key else self.message


class ComputationError(RuntimeError):
    """This error says that the computation of a valid problem failed or diverged. The command exits with 1.

    A run that only misses its tolerance does not raise it, but sets ``summary["converged"]`` to false.

    Example:
        A result that holds a number that is not finite is never stored.

        >>> import dataclasses, math, tempfile
        >>> import lrns
        >>> rod = lrns.Problem(mesh={"box": [[0, 1]], "cells": [4]}, boundary=[{"where": "all", "dirichlet": "x"}])
        >>> result = lrns.solve(rod)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     lrns.save_result(dataclasses.replace(result, mean=result.mean + math.inf), folder)
        Traceback (most recent call last):
        lrns.errors.ComputationError: the result's mean is not finite, so it was not stored; check the data's scale
    """


class AccuracyWarning(UserWarning):
    """This warning says that the run goes on, but that its answer is less accurate than the user may expect.

    Example:
        Here a steady problem is given an initial value. A filter stops the run at that warning.

        >>> import warnings
        >>> import lrns
        >>> ends = {"where": "all", "dirichlet": 1}
        >>> rod = lrns.Problem(mesh={"box": [[0, 1]], "cells": [4]}, initial=20, boundary=[ends])
        >>> with warnings.catch_warnings(action="error", category=lrns.AccuracyWarning):
        ...     lrns.solve(rod)  # doctest: +ELLIPSIS
        Traceback (most recent call last):
        lrns.errors.AccuracyWarning: initial has no effect...
    """
