import pytest

from mne_p300.language.word_list import listed_words

WORDS = ("Zoë", "Anne", "Marie", "O'Neill", "baclofen")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        "Zoë\nAnne-Marie\nO'Neill\nbaclofen\n",
        "# my people\r\nZoe\u0308 \r\n\r\nAnne\xa0Marie # sister\r\nO’Neill\rbaclofen\u200b\x1a",
        "\"Zoë\";'Anne',Marie\tO'Neill, baclofen. Zoë",
    ],
)
def test_a_file_as_people_save_it(tmp_path, text, encoding):
    (tmp_path / "words.txt").write_bytes(text.encode(encoding))
    assert listed_words(tmp_path / "words.txt") == WORDS


@pytest.mark.parametrize(
    ("encoding", "message"), [("cp1252", "line 2 is not in UTF-8"), ("utf-16-le", "UTF-8")]
)
def test_an_encoding_is_not_guessed(tmp_path, encoding, message):
    (tmp_path / "words.txt").write_bytes("Anne\nZoë".encode(encoding))
    with pytest.raises(ValueError, match=f"words.txt.*{message}"):
        listed_words(tmp_path / "words.txt")


@pytest.mark.parametrize("words", ["Annika", 3, [3], {"a": "b"}])
def test_what_is_no_list_is_refused(words):
    with pytest.raises(ValueError, match="list"):
        listed_words(words)
