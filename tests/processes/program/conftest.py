import tempfile

import pytest


@pytest.fixture(autouse=True)
def calls(tmp_path, monkeypatch):
    """The folder that holds each call's own. The study's folder lies beside it."""
    (folder := tmp_path / "calls").mkdir()
    (tmp_path / "study").mkdir()
    monkeypatch.chdir(tmp_path / "study")
    monkeypatch.setenv("TMPDIR", str(folder))
    monkeypatch.setattr(tempfile, "tempdir", None)
    monkeypatch.setattr("contourest.models.program.model._PAUSE_SECONDS", 0.0)
    return folder
