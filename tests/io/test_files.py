import pytest

from copulab.io.files import write_atomically


def test_a_file_is_replaced_in_a_new_folder_with_ordinary_permissions(tmp_path):
    path, ordinary = tmp_path / "a" / "b" / "file", tmp_path / "ordinary"
    ordinary.touch()
    write_atomically(path, b"old")
    write_atomically(path, "né\n")
    assert path.read_bytes() == b"n\xc3\xa9\n"
    assert path.stat().st_mode == ordinary.stat().st_mode
    assert list(path.parent.iterdir()) == [path]


def test_a_failure_names_the_target_and_leaves_nothing_behind(tmp_path):
    folder = tmp_path / "folder"
    folder.mkdir()
    with pytest.raises(OSError) as caught:
        write_atomically(folder, "text")
    assert caught.value.filename == str(folder)
    assert list(tmp_path.iterdir()) == [folder]
