import json

import pytest
from mock_ibm import TOKEN, Cloud
from qiskit_ibm_runtime import IBMBackend, fake_provider

from qiskit_rb_pauli.device.backends import load_backend, snapshot_classes


def test_every_shipped_snapshot_has_a_name():
    shipped = {name for name in dir(fake_provider) if name.startswith("Fake")}
    named = {snapshot.__name__ for snapshot in snapshot_classes().values()}
    assert shipped - named <= {"FakeProviderForBackendV2", "FakeBackendV2"}


@pytest.mark.parametrize("name", ["fake_manila", "FakeManilaV2", " Fake_Manila "])
def test_a_snapshot_loads_by_its_name_or_its_class(name):
    assert type(load_backend(name)) is fake_provider.FakeManilaV2


@pytest.mark.parametrize(
    ("name", "hint"),
    [
        ("fake_torno", "nearest names are fake_torino"),
        ("sherbrook", "nearest names are fake_sherbrooke"),
        ("", "such as fake_torino"),
    ],
)
def test_a_misspelt_snapshot_gets_the_nearest_names(name, hint):
    with pytest.raises(ValueError, match=hint):
        load_backend(name)


def test_a_device_comes_from_the_saved_account(cloud):
    backend = load_backend("ibm_manila")
    assert isinstance(backend, IBMBackend)
    assert backend.name == "ibm_manila"
    with pytest.raises(
        ValueError, match=r"it has ibm_fractional, ibm_kingston, ibm_manila, .*e\.$"
    ):
        load_backend("ibm_manilla")
    with pytest.raises(ValueError, match=r"it has ibm_.*fake_torino simulates that device"):
        load_backend("ibm_torino")


def test_without_an_account_the_error_says_how_to_save_one(tmp_path, monkeypatch):
    Cloud(tmp_path).install(monkeypatch, save_account=False)
    with pytest.raises(ValueError, match=r"No IBM Quantum account.*save_account"):
        load_backend("ibm_kingston")


def test_a_malformed_account_is_reported_without_its_token(cloud):
    path = cloud.folder / "accounts.json"
    path.write_text(path.read_text().replace(json.dumps(TOKEN), json.dumps([TOKEN])))
    with pytest.raises(ConnectionError, match="save the account again") as caught:
        load_backend("ibm_manila")
    assert TOKEN not in str(caught.value)
