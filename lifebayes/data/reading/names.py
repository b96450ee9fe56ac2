"""The vocabulary of column names: what a header says that its column holds."""

from __future__ import annotations

import re
import unicodedata

_CALENDAR = "age|year|month|week|day"
_TIME = (
    f"{_CALENDAR}|times?|t|life|lives|lifetimes?|lifespan|durations?|survival|ttf|tbf|tte|futime|runtime|"
    "ages|years|yrs|months|weeks|days|hours?|hrs?|h|minutes|mins|seconds|secs|k?cycles|kilocycles|"
    "kilomet(?:er|re)s|km|miles|mileage|distance|revolutions|revs|zeit|lebensdauer|stunden|temps|duree|"
    "heures|tiempo|horas"
)
_FILLER = "of|to|in|at|the|is|has|was|bounds?|limit|endpoint|interval|indicator|ind|flag|code|type|value"
_FAILED = "fail|fails|failed|failures?"
_SURVIVED = "(?:right )?censored|susp|suspended|suspensions?|survivors?|unfailed"
_ALIVE = "survived|running|alive"  # with a word of time, as in `Running hours`, these name any lifetime
_NUMBER = "n|no|num|number|count|qty|quantity"
_UNITS = "units|items|parts|obs|observations|cases|state"

# Each pattern is matched against what is left of a name without its units, words of time and filler.
_ROLES = {
    "lower": "lower|left|lo|low|lb|l|xl|tl|last inspect(?:ed|ion)",
    "upper": "upper|right|hi|high|ub|r|u|xr|tr",
    "count": f"counts?|qty|quantity|freq|frequency|n|units|anzahl|(?:{_NUMBER}) (?:{_UNITS})|unit count",
    "removed": f"(?:(?:{_NUMBER}|units) )?(?:removed|removals?|withdrawn|withdrawals?)",
    "entry": "entry|entered|(?:left )?truncation",
    "failures": f"(?:(?:{_NUMBER}|units) )?(?:{_FAILED}|deaths|events)(?: data| count| units)?",
    "suspensions": f"(?:(?:{_NUMBER}|units) )?(?:{_SURVIVED}|{_ALIVE})(?: data| count| units)?",
    "start": r"(?:date )?(?:start(?:ed)?|begin|from|install(?:ed|ation)?|commissioned|service)(?: date| on)?",
    "end": rf"(?:date )?(?:end(?:ed)?|stop|until|last seen)(?: date| on)?|date (?:{_FAILED}|removed|removal)|"
    rf"(?:{_FAILED}|removal|removed|event) (?:date|on)",
    "component": "component",
    "mode": f"(?:(?:{_FAILED}) )?(?:modes?|cause|mechanism)(?: failure)?",
    "population": "comp|components|sub ?population|(?:mixture|failed) component|component (?:label|name|id)",
    "weight": "weights?|wt|number|num|multiplicity|repeats|amount",
    "label": r"(?:.* )?(?:id|index|serial|sn|name)(?: no| number)?|no|nr|"
    "(?:unit|item|row|obs|specimen|sample|part|subject|patient)(?: no| number)?",
    "covariate": r"(?:.* )?(?:group|plant|site|batch|lot|sex|gender|treatment|trt|arm|supplier|vendor|model|"
    "location|operator|line|material|design|temp|temperature|voltage|stress|load)",
}
_ONE_FAILED = rf"status|e|d|delta|events?(?: observed| occurred)?|observed|dead|death|died|{_FAILED}"
_STATUS = (
    rf"(?:.* )?(?:status|state|cens\w*|event|outcome|result)(?: .*)?|{_ONE_FAILED}|{_SURVIVED}|{_ALIVE}|"
    "c|f ?(?:or )?s"
)


def words(name: str) -> str:
    """A name as lower-case words without accents, so that `Time_To_Failure` is `time to failure`."""
    bare = "".join(c for c in unicodedata.normalize("NFKD", name[:200]) if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", bare).casefold()))


def bare(name: str) -> str:
    """The words of a name without a unit in brackets."""
    return words(re.sub(r"[(\[].*[)\]]", " ", name[:200])) or words(name)


def _core(text: str) -> str:
    return " ".join(word for word in text.split() if not re.fullmatch(f"{_TIME}|{_FILLER}", word))


def roles(name: str) -> set[str]:
    """Every role that a column of this name might have."""
    core = _core(bare(name))
    found = {role for role, pattern in _ROLES.items() if re.fullmatch(pattern, core)}
    timed = any(re.fullmatch(_TIME, word) for word in words(name).split())
    if timed and not found & {"lower", "upper", "entry", "start", "end"}:
        found = {"time"} if re.fullmatch(_ALIVE, core) else found & {"failures", "suspensions"} | {"time"}
    plural = core in ("failures", "suspensions", "survivors")  # times or tallies, not flags
    if re.fullmatch(_STATUS, core) and not plural and (not timed or "status" in core):
        found = found - {"time"} | {"status"}
    return found


def is_vague_time(name: str) -> bool:
    """Whether the name, like `Age` or `Year`, is as likely a covariate as the lifetime."""
    return bool(re.fullmatch(rf"(?:.* )?(?:{_CALENDAR})", bare(name)))


def one_means_failed(name: str) -> bool | None:
    """What 1 and true mean under this header; None if tools disagree or it carries a legend of its own."""
    core = _core(re.sub(r" (?:0 1|1 0|y n|yes no)$", "", words(name)))
    if re.fullmatch(rf"{_ONE_FAILED}|(?:event|failure) status", core):
        return True
    return False if re.fullmatch(f"{_SURVIVED}|{_ALIVE}", core) else None


def is_tally(name: str) -> bool:
    """Whether the name, like `Number failed`, says that its column counts units."""
    return "#" in name or any(re.fullmatch(f"{_NUMBER}|units", word) for word in words(name).split())
