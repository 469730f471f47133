"""A causal language model of ``transformers``, run on this computer."""

import inspect
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path

import numpy as np

from .._messages import import_extra

_PATIENCE = 5.0  # seconds for the hub's first answer
# Settings, vocabularies and plain arrays: neither code nor pickles.
_FILES = {
    "allow_patterns": ["*.json", "*.txt", "*.model", "*.safetensors"],
    "ignore_patterns": ["*/*"],
}
_SAFELY = {"local_files_only": True, "trust_remote_code": False}
_MOST_TOKENS = 192


def _folder_of(name: str) -> Path:
    """Find a model's files, fetching them only if this computer lacks them."""
    if (folder := Path(name).expanduser()).is_dir():
        return folder
    hub = import_extra("huggingface_hub", "sentences")
    with suppress(OSError):
        folder = Path(hub.snapshot_download(name, local_files_only=True, **_FILES))
        if any(folder.glob("*.safetensors")):
            return folder
    # A download waits and retries for minutes where there is no network; this does not.
    hub.HfApi().model_info(name, timeout=_PATIENCE)
    return Path(hub.snapshot_download(name, etag_timeout=_PATIENCE, **_FILES))


@contextmanager
def _without_progress_bars() -> Iterator[None]:
    logging = import_extra("transformers.utils.logging", "sentences")
    was_enabled = logging.is_progress_bar_enabled()
    logging.disable_progress_bar()
    try:
        yield
    finally:
        if was_enabled:
            logging.enable_progress_bar()


class CausalModel:
    """The probabilities of the next token, and the tokens of words."""

    def __init__(self, name: str) -> None:
        self._torch = import_extra("torch", "sentences")
        folder = _folder_of(name)
        if not any(folder.glob("*.safetensors")):
            raise OSError("It has no weights in the safetensors format; pickled ones are not read.")
        transformers = import_extra("transformers", "sentences")
        with _without_progress_bars():
            self._tokenizer = transformers.AutoTokenizer.from_pretrained(folder, **_SAFELY)
            self._network = transformers.AutoModelForCausalLM.from_pretrained(
                folder, use_safetensors=True, **_SAFELY
            )
        self._network.float().eval()
        self._known: dict[str, list[int]] = {}
        accepted = inspect.signature(self._network.forward).parameters
        self._options = {"logits_to_keep": 1} if "logits_to_keep" in accepted else {}
        self._n_tokens = min(
            _MOST_TOKENS, getattr(self._network.config, "max_position_embeddings", _MOST_TOKENS)
        )

    def tokens(self, words: list[str]) -> list[list[int]]:
        """Give the tokens of each word as it stands after a blank."""
        if new := [word for word in words if word not in self._known]:
            # Tokenizers differ in how they begin a text, so another word goes first.
            lead, *found = self._tokenizer(
                ["a", *(f"a {word}" for word in new)],
                add_special_tokens=False,
                return_attention_mask=False,
            )["input_ids"]
            for word, tokens in zip(new, found, strict=True):
                self._known[word] = tokens[len(lead) :] or tokens
        return [self._known[word] for word in words]

    def next_token(self, text: str) -> np.ndarray:
        """Give each token's probability of following a text."""
        torch, start = self._torch, self._tokenizer.bos_token_id
        tokens = self._tokenizer(text, add_special_tokens=False)["input_ids"]
        tokens = [start] * (start is not None) + tokens[1 - self._n_tokens :]
        n_threads = torch.get_num_threads()
        torch.set_num_threads(max(1, n_threads - 1))  # the window keeps a core for its frames
        try:
            with torch.inference_mode():
                logits = self._network(torch.tensor([tokens]), **self._options).logits
                return torch.softmax(logits[0, -1], dim=0).numpy()
        finally:
            torch.set_num_threads(n_threads)


@lru_cache(maxsize=1)
def load_model(name: str) -> CausalModel:
    """Load a model once."""
    return CausalModel(name)
