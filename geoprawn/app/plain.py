"""Warnings as a committee should read them: what is wrong, without the flags and keys that mend it."""

import re

_NAME = r"(?<!\w)'.*?'(?!\w)"  # a user's own, which stays as it is
_SENTENCE = re.compile(rf"(?:{_NAME}|.)+?(?:\.(?= )|$)", re.DOTALL)
_TECHNICAL = re.compile(
    r"""--[a-z]|\[[a-z_.]+\]|\w = ["{\[]|"\S*#|\w\.csv gives"""
    r"|\b(?:[Gg]ive|Try|Lower|Check|Name|[Ss]et)\b.*[a-z]_[a-z]"
)
# For the keys and the scenarios' names that stand in a finding itself.
_WORDS = {
    r"The logbook and \[fishery\]": "The logbook and the study's account of the fishery",
    r"\[fishery\] gives": "the study gives",
    r"\[fishery.effort_use\] gives": "the study gives",
    r"its season, effort_pattern,": "its season, effort by month,",
    r"^--crs was taken": "The stated CRS was taken",
    r"its fleet_rule,": "its rule for where boats fish,",
    r"takes today's cost_per_effort": "takes today's costs",
    r"stands in for E_MSY": "stands in for the effort at MSY",
    r"the replicates of 'open'": "the runs without the closure",
    r"the replicates of 'closed'": "the runs with the closure",
    r"under 'closed', or under its baseline": "with the closure or without it",
    r"'closed' changes": "the closure changes",
    r"The closures of 'closed' never shut out any effort, so they do nothing. Check that they fall": (
        "The closure never shuts out any effort, so it does nothing. Check that it falls"
    ),
    r"The closures of 'closed' shut": "The closure shuts",
    r"(?<=the closure) that was given": "",
    r"the closed area 'closure'": "the closure",
    r"(?<= )mature_males": "mature males",
}


def plainly(warning: str) -> str:
    """The warning without its advice on flags, keys and result files. Its first sentence, the finding, always stays.

    >>> plainly("There are no tags, so animals stay put. Try a rate of spread, as spread_km under [movement].")
    'There are no tags, so animals stay put.'
    """
    for technical, words in _WORDS.items():
        warning = re.sub(technical, words, warning)
    finding, *rest = _SENTENCE.findall(warning) or [""]
    rest = [re.sub(r"[;:] .*", ".", sentence) if has_advice(sentence) else sentence for sentence in rest]
    return finding + "".join(sentence for sentence in rest if not has_advice(sentence))


def has_advice(warning: str) -> bool:
    """Whether the warning names flags, keys or result files."""
    return bool(_TECHNICAL.search(re.sub(_NAME, "", warning)))
