"""The library's messages, reworded for someone who types flags."""

import argparse
import re

# Python's names, and the flags that stand for them.
_FLAGS = {
    "layout": "--rows",
    "n_calibration": "--calibration",
    "n_repetitions": "--repetitions",
    "n_splits": "--splits",
    "n_trials": "--trials",
    "n_jobs": "--jobs",
    "flash_duration": "the flash's duration",
}
_PHRASES = {
    "pass marker_map to read_raw, as {2: 'flash/target', 1: 'flash/nontarget'}; on the command "
    "line, give --target and --nontarget": "give --target and --nontarget, or --marker-map FILE",
    "Give codes to annotate_flashes; an oddball recording has decision_function only": (
        "Give --marker-map FILE, with lines such as 7,flash/unknown/7; an oddball can only be "
        "evaluated"
    ),
    "overwrite=True (--overwrite)": "--overwrite",
    "text=... to read_raw or targets=... to annotate_flashes": "--text",
    "Add the channel to info['bads']": "Leave the channel out with --bads",
    "info['bads'], the types and picks": "--bads, --picks and the channels' types",
}
# A plain word is an argument only after "pass", or before "=" or "must" with no "the". Quoted
# text and paths are the user's own.
_NAME = re.compile(
    r"""(?<!\w)'[^']*'|(?<![\w./\\-])(?:"""
    r"(?P<assigned>[a-z_]+)=(?:\.\.\.)?"
    r"|(?P<plain>(?<=[Pp]ass )[a-z]+|(?<![Tt]he )[a-z]+(?= must )|[a-z]+(?:_[a-z]+)+)"
    r"(?![\w/\\-]|\.\w))"
)


def with_flags(message: str, arguments: argparse.Namespace) -> str:
    """Name the command's own flags where a message names their Python arguments."""
    for phrase, reworded in _PHRASES.items():
        message = message.replace(phrase, reworded)

    def reword(match: re.Match) -> str:
        name = match["assigned"] or match["plain"] or ""
        flag = _FLAGS.get(name, "--" + name.replace("_", "-"))
        if flag.startswith("--") and not hasattr(arguments, flag[2:].replace("-", "_")):
            return match[0]
        return flag + " " * match[0].endswith("=")

    return _NAME.sub(reword, message)
