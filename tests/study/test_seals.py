import shutil
from pathlib import Path

from study.running.seals import Seal


def test_a_new_seal_removes_only_its_own_outdated_and_unchanged_files(folder):
    kept, old, edited = (folder.write(f"a/{name}", name).relative_to(folder.path) for name in "xyz")
    Seal(Path("a/seal"), "first").renew([kept, old, edited])
    assert Seal(Path("a/seal"), "first").holds and not Seal(Path("a/seal"), "second").holds

    shutil.copytree("a", "copy")
    assert not Seal(Path("copy/seal"), "first").holds
    Seal(Path("copy/seal"), "first").renew([Path("copy/x")])
    assert all(file.exists() for file in (kept, old, edited))

    edited.write_text("the user's")
    assert Seal(Path("a/seal"), "first").altered == ["a/z"]
    Seal(Path("a/seal"), "second").renew([kept])
    assert [file.exists() for file in (kept, old, edited)] == [True, False, True]
