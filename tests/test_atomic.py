import os

import pytest

from qiskit_rb_pauli.atomic import check_unused, new_folder, write_atomically


def test_text_is_written_as_utf8_and_bytes_as_they_are(tmp_path):
    write_atomically(tmp_path / "a", "±\n")
    assert (tmp_path / "a").read_bytes() == b"\xc2\xb1\n"
    write_atomically(tmp_path / "a", b"\x00\r\n")
    assert (tmp_path / "a").read_bytes() == b"\x00\r\n"


def test_a_failed_write_leaves_the_old_content_and_no_litter(tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    write_atomically(tmp_path / "a", "old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="No space") as caught:
        write_atomically(tmp_path / "a", "new")
    assert caught.value.filename == str(tmp_path / "a")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_only_a_new_or_empty_folder_is_accepted(tmp_path):
    folder = new_folder(tmp_path / "a" / "b")
    assert new_folder(folder) == folder
    (folder / "earlier").touch()
    with pytest.raises(ValueError, match="not empty"):
        new_folder(folder)
    with pytest.raises(ValueError, match="is a file"):
        new_folder(folder / "earlier")


def test_a_folder_that_cannot_be_written_is_refused_and_a_check_leaves_nothing(tmp_path):
    assert check_unused(tmp_path / "a" / "b") == tmp_path / "a" / "b"
    assert not list(tmp_path.iterdir())
    (tmp_path / "file").touch()
    with pytest.raises(ValueError, match="cannot be written"):
        check_unused(tmp_path / "file" / "run")
