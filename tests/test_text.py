import pytest

from copulab.errors import InputError
from copulab.text import decode

TEXT = "name: Größe €\n"


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("codec", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_unicode_is_decoded_with_or_without_a_mark(codec, mark):
    assert decode((mark + TEXT).encode(codec)) == TEXT


def test_what_is_not_unicode_is_windows_1252():
    assert decode(TEXT.encode("cp1252")) == TEXT
    assert decode(b"") == ""


@pytest.mark.parametrize(
    ("data", "encoding", "cause"),
    [
        (b"a\nb\xff", "utf-8", "f, line 2: not utf-8"),
        (TEXT.encode("utf-16")[:-1], None, "not utf-16"),
        (b"some\0thing", None, "not a text file"),
        (b"a", "klingon", "unknown encoding"),
    ],
)
def test_undecodable_bytes_are_explained(data, encoding, cause):
    with pytest.raises(InputError, match=cause):
        decode(data, encoding, source="f")
