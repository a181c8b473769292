import os

import pytest
from hypothesis import settings

# Test workers already fill the cores; threads on top of them only contend.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture
def cloud(tmp_path, monkeypatch):
    """A stand-in for IBM's service. Imported on use, so that other tests start without Qiskit."""
    from mock_ibm import Cloud

    monkeypatch.chdir(tmp_path)
    return Cloud(tmp_path / "cloud").install(monkeypatch)
