import pytest

import linksim.report.page
import linksim.report.pictures


@pytest.fixture(autouse=True)
def _no_pictures(monkeypatch):
    """They are slow to draw, and tested elsewhere."""
    monkeypatch.setattr(linksim.report.page, "pictures", lambda document: [])
    monkeypatch.setattr(linksim.report.pictures, "picture", lambda *_: b"a picture")
