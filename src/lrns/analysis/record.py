"""A record is a running tally that is saved in a checkpoint from time to time."""

from time import monotonic

from lrns.analysis.evaluator import Evaluator
from lrns.analysis.tally import Tally
from lrns.results.checkpoint import Checkpoint


class Record:
    """The tally starts from the saved one of this ``name``, if that has the same plan's ``digest`` and at ``most`` so
    many draws.
    """

    def __init__(self, saved: Checkpoint, digest: str, evaluator: Evaluator, most: int, name: str = "tally") -> None:
        self.saved, self.name, self.header = saved, name, {"plan": digest}
        self.tally = evaluator.empty()
        record = saved.load(name)
        if record is not None and record[0]["plan"] == digest:
            earlier = Tally.from_arrays(record[1])
            if earlier.count <= most:
                self.tally = earlier
        self.count, self.time = self.tally.count, monotonic()

    def save(self) -> None:
        if self.tally.count > self.count:
            self.saved.save(self.name, self.header, self.tally.arrays())
        self.count, self.time = self.tally.count, monotonic()

    def save_if_due(self) -> None:
        if monotonic() - self.time >= self.saved.interval:
            self.save()
