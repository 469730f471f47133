import pytest

import mne_p300 as p300


@pytest.mark.parametrize(
    ("language", "text", "following"),
    [("en", "I_WANT_A_Q", "U"), ("en", "BECAUSE", "_"), ("de", "NICH", "T"), ("fr", "DEJ", "A")],
)
def test_word_prior(language, text, following):
    chances = p300.WordPrior(language)(text)
    assert max(chances, key=chances.get) == following
    assert sum(chances.values()) == pytest.approx(1) and chances["7"] == pytest.approx(0.1 / 36)


def test_word_prior_with_backspace_and_unknown_words():
    prior = p300.WordPrior(
        layout=p300.Layout.from_rows(["abcdefg", "hijklmn", "opqrstu", "vwxyz ⌫"])
    )
    assert prior("th")["⌫"] > 0.05 > prior("")["⌫"]
    assert prior("xqzj")["a"] == prior("xqzj")["q"] > 0
    with pytest.raises(ValueError, match="Choose from"):
        p300.WordPrior("klingon")
