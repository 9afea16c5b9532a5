"""The two ways a run can fail, and the warning it can give."""


class InputError(ValueError):
    """The problem cannot be solved as stated. The command exits with 2.

    ``key`` is the dotted place in the problem, such as ``boundary[0].where``; ``message`` gives cause and remedy.
    """

    def __init__(self, key: str, message: str) -> None:
        super().__init__(key, message)
        self.key = key
        self.message = message

    def __str__(self) -> str:
        return f"{self.key}: {self.message}" if self.key else self.message


class ComputationError(RuntimeError):
    """A computation failed or diverged. The command exits with 1."""


class AccuracyWarning(UserWarning):
    """The run goes on, but its answer is less accurate than the user may expect."""
