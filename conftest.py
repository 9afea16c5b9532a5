"""Most tests concern something else than the error budget, so they do not pay for its comparisons."""

import pytest

from lrns.analysis.budget import statement


@pytest.fixture(autouse=True)
def _allowance(request, monkeypatch):
    if request.node.get_closest_marker("budget") is None:
        monkeypatch.setattr(statement, "FREE_SECONDS", 0.0)
        monkeypatch.setattr(statement, "SHARE_OF_RUN", 0.0)
