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
_UNITS_OF_TIME = {
    "seconds": "seconds|secs",
    "minutes": "minutes|mins",
    "hours": "hours?|hrs?|h|stunden|heures|horas",
    "days": "days?",
    "weeks": "weeks?",
    "months": "months?",
    "years": "years?|yrs",
    "cycles": "cycles",
    "kilocycles": "kcycles|kilocycles",
    "kilometres": "kilomet(?:er|re)s|km",
    "miles": "miles",
    "revolutions": "revolutions|revs",
}
_MULTIPLES = "hundreds|thousands|millions"
# The words that tell the two ends of a pair apart. Those in SPANS need not be the bounds of a failure.
_ENDS = (
    *(("lower", "upper"), ("low", "high"), ("lo", "hi"), ("lb", "ub"), ("left", "right")),
    *(("min", "max"), ("minimum", "maximum"), ("earliest", "latest")),
    *(("from", "to"), ("start", "end"), ("start", "stop"), ("begin", "end"), ("in", "out")),
)
SPANS = ("from", "start", "begin", "in")
_GROUPING = (
    "group|plant|site|batch|lot|sex|gender|treatment|trt|arm|supplier|vendor|model|"
    "location|operator|line|material|design"
)
_STRESS = "temp|temperature|voltage|stress|load"
_COVARIATE = f"{_GROUPING}|{_STRESS}"
# Units that no time and no count has. The second kind can mean other things too, as in `Cycles (K)`.
_PHYSICAL = (
    r"[°º] ?[cfk]|deg(?:rees?)? ?[cfk]?|celsius|kelvin|fahrenheit|% ?(?:rh)?|[kmg]?hz|rpm|[kmg]?pa|[km]?psi|"
    r"ksi|m?bar|[kmμ]?v|volts?|[mμ]a|amps?|k?w|kn|n ?m|n/mm2|[km]g|lb[sf]?|mph|cp[ms]|"
    r"(?!f |f/|h|min|sec|day)[^/]+(?:/| per ) ?(?:s|sec|second|min|minute|h|hr|hour|d|day|week|month|year)"
)
_SHORT_UNIT = "[kcfngj]|[cmμn]m|in"
_CAUSE = "mode|cause|mechanism|subset"
_LABEL = "id|no|nr|num|number|name|tag"
_MACHINE = (
    "unit|item|specimen|sample|part|subject|patient|machine|system|vehicle|truck|car|bus|engine|motor|pump|"
    "compressor|turbine|aircraft|asset|equipment|device|tag|computer|station|workstation"
)
_FILLER = "of|to|in|at|the|is|has|was|bounds?|limit|endpoint|interval|indicator|ind|flag|code|type|value"
_FAILED = "fail|fails|failed|failures?"
_SURVIVED = "(?:right )?censored|susp|suspended|suspensions?|survivors?|unfailed|run ?outs?"
_ALIVE = "survived|running|alive"  # with a word of time, as in `Running hours`, these name any lifetime
_NUMBER = "n|no|num|number|count|qty|quantity"
_TALLY = "data|counts?|units|qty|quantity|freq|frequency|n"
_FOUND_FAILED = "cracked|defective|broken|leaking"
_FOUND_SOUND = f"passed|intact|(?:not |un|non ?)(?:{_FOUND_FAILED})"
_UNITS = "units|items|parts|obs|observations|cases|state"

# Each pattern is matched against what is left of a name without its units, words of time and filler.
_ROLES = {
    "lower": "lower|left|lo|low|lb|l|xl|tl|last inspect(?:ed|ion)",
    "upper": "upper|right|hi|high|ub|r|u|xr|tr",
    "count": "counts?|qty|quantit(?:y|ies)|freqs?|frequenc(?:y|ies)|n|units|anzahl|unit count|"
    f"(?:{_NUMBER}) (?:{_UNITS})",
    "removed": f"(?:(?:{_NUMBER}|units) )?(?:removed|removals?|withdrawn|withdrawals?)",
    "entry": "entry|enter(?:ed)?|(?:left )?trunc(?:ation|ated)?(?: side)?",
    "cutoff": "cutoff|right trunc(?:ation|ated)?",
    "inspected": f"(?:(?:{_NUMBER}|units|total) )*(?:inspected|tested|examined|checked|sampled|trials)"
    "(?: units)?|sample size",
    "at risk": f"(?:(?:{_NUMBER}|units) )?(?:risk|on test|entering)",
    "shipped": f"(?:(?:{_NUMBER}|units|total) )*(?:shipped|shipments?|sold|sales|produced|production|"
    f"delivered|built|volume)(?: (?:{_TALLY}))?|ship (?:{_TALLY})|(?:{_NUMBER}|units) (?:service|installed)",
    "failures": f"(?:(?:{_NUMBER}|units) )?(?:found )?(?:{_FAILED}|deaths|events|{_FOUND_FAILED})"
    f"(?: (?:{_TALLY}))?|(?:{_NUMBER}) (?:event|dead)",
    "suspensions": f"(?:(?:{_NUMBER}|units) )?(?:{_SURVIVED}|{_ALIVE}|surviving|{_FOUND_SOUND})"
    f"(?: (?:{_TALLY}))?|(?:{_NUMBER}) censor",
    "start": r"(?:date )?(?:t?start(?:ed)?|begin|from|install(?:ed|ation)?|commissioned|service)"
    "(?: date| on)?",
    "end": rf"(?:date )?(?:end(?:ed)?|t?stop|until|last seen)(?: date| on)?|"
    rf"date (?:{_FAILED}|removed|removal)|(?:{_FAILED}|removal|removed|event) (?:date|on)",
    "component": "component",
    "mode": f"(?:(?:{_FAILED}) )?(?:modes?|cause|mechanism)(?: failure)?",
    "population": "comp|components|sub ?population|(?:mixture|failed) component|component (?:label|name|id)",
    "weight": "weights?|wt|number|num|multiplicity|repeats|amount",
    "label": r"(?:.* )?(?:id|index|serial|sn|name)(?: no| number)?|no|nr|"
    "(?:unit|item|row|obs|specimen|sample|part|subject|patient)(?: no| number)?",
    "covariate": f"(?:.* )?(?:{_COVARIATE})",
}
_ONE_FAILED = rf"status|e|d|delta|events?(?: observed| occurred)?|observed|exact|dead|death|died|{_FAILED}"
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


def core(text: str) -> str:
    """The words that are left without those of time, and filler."""
    return " ".join(word for word in text.split() if not re.fullmatch(f"{_TIME}|{_FILLER}", word))


def roles(name: str) -> set[str]:
    """Every role that a column of this name might have."""
    rest = core(bare(name))
    possible = {role for role, pattern in _ROLES.items() if re.fullmatch(pattern, rest)}
    possible |= {"label"} if is_identifier(name) else set()
    timed = is_timed(name)
    if timed and not possible & {"lower", "upper", "entry", "cutoff", "start", "end"}:
        possible = (
            {"time"} if re.fullmatch(_ALIVE, rest) else possible & {"failures", "suspensions"} | {"time"}
        )
    elif timed and rest in ("service", "installed", "commissioned") and "age" not in words(name).split():
        possible.add("time")  # `Months in service`; the cells will tell
    elif timed and rest == "service":
        possible = {"time"}
    plural = rest in ("failures", "suspensions", "survivors")  # times or tallies, not flags
    counted = possible & {"failures", "suspensions"} and is_tally(name)
    if re.fullmatch(_STATUS, rest) and not (plural or counted) and (not timed or "status" in rest):
        possible = possible - {"time"} | {"status"}
    if has_physical_unit(name) and (possible & {"time", "count", "weight"} or len(_split_unit(name)[0]) == 1):
        return {"covariate"}
    return possible


def _split_unit(name: str) -> tuple[str, str]:
    """A name without what may be its unit, and that unit: in brackets, or after the last space, _ or /."""
    text = unicodedata.normalize("NFKC", name[:200].replace("º", "°")).casefold().strip()
    parts = re.fullmatch(r"(.*?)\s*[(\[]\s*(.*?)\s*[)\]]", text) or re.fullmatch(
        r"(\D*?)(?: in |[ _/,.]+|(?=°))([^ _/,.]+)", text
    )
    return (parts[1], parts[2]) if parts else (text, "")


def has_physical_unit(name: str) -> bool:
    """Whether the name gives a unit that is not of time or of a count, as `T (°C)` and `Speed (km/h)` do."""
    rest, symbol = _split_unit(name)
    bracketed = name.rstrip().endswith((")", "]"))
    if not bracketed and (re.search(r"\d| at | to ", rest + " ") or (len(symbol) == 1 and len(rest) > 1)):
        return False  # as `Life at 85 °C` and `Hours_V`
    # After a letter, only `T (K)` and `T_K` are sure to be temperatures: `t_f` may be the time of failure.
    short = _SHORT_UNIT if bracketed else "k|mm"
    return bool(re.fullmatch(_PHYSICAL, symbol) or (len(rest) == 1 and re.fullmatch(short, symbol)))


def is_measurement(name: str) -> bool:
    """Whether the name is of something measured, so that 2.5 and 2.50 under it are the same."""
    stress = re.search(rf"\b(?:{_STRESS}|volts?|current|pressure|humidity|dose|speed|force)\b", words(name))
    return bool(stress) or has_physical_unit(name)


def is_grouping(name: str) -> bool:
    """Whether the name, like `Lot` or `Rig no`, is of labels, even where they are numbers."""
    return bool(re.search(rf"\b(?:{_GROUPING}|{_LABEL}|type|version)$", bare(name))) or is_identifier(name)


def side_and_stem(name: str) -> tuple[str | None, str]:
    """Whose column a name says it is, "failures" or "suspensions", and its other words without a number."""
    side, stem = None, []
    for word in re.sub(r"(?<=\D) ?\d$", "", words(name)).split():
        if re.fullmatch(f"{_FAILED}|f", word):
            side = "failures"
        elif re.fullmatch(f"{_SURVIVED}|{_ALIVE}|cens|s", word):
            side = "suspensions"
        elif word not in ("right", "of", "at"):
            stem.append(word)
    if re.search(r"[(\[°] ?[fs]\b", name.casefold()) and not re.search(f"fail|{_SURVIVED}", words(name)):
        side = None  # degrees Fahrenheit, or seconds
    return side, " ".join(stem)


def time_stem(name: str) -> str | None:
    """What a name says beside a word of time, which may be joined to it: `rfs` for `rfstime`. Else None."""
    text = bare(name)
    rest = re.sub(r"times?|days|weeks|months|years|hours|cycles|duration", " ", text)
    return core(rest) if rest != text or is_timed(text) else None


def is_timed(name: str) -> bool:
    return any(re.fullmatch(_TIME, word) for word in words(name).split())


def is_life(name: str) -> bool:
    """Whether a name of time says no more than that it is the life, unlike `Charge time`."""
    of_life = f"{_FAILED}|{_ALIVE}|{_MULTIPLES}|service|use|operation|operating|run"
    return all(re.fullmatch(of_life, word) for word in core(bare(name)).split())


def is_planned(name: str) -> bool:
    """Whether the name, like `Warranty days`, is of a time that was set and not observed."""
    return bool(re.search(r"\b(?:warranty|guarantee|planned|target|rated|nominal|required)\b", words(name)))


def unit(name: str) -> str:
    """The unit of time that a name gives, in one spelling, as `thousands of hours`; or nothing."""
    in_name = words(name).split()
    units = [plain for plain, forms in _UNITS_OF_TIME.items() if any(re.fullmatch(forms, w) for w in in_name)]
    return (
        " of ".join([word for word in in_name if re.fullmatch(_MULTIPLES, word)] + units[:1]) if units else ""
    )


def is_unit(text: str) -> bool:
    """Whether the text is a unit of time and no more, as `hours` and `1000 cycles` are."""
    return bool(unit(text) and re.fullmatch(rf"(?:{_MULTIPLES}|k|x? ?10+)?", core(words(text))))


def says_date(name: str) -> bool:
    return bool(re.search(r"\b(?:date|datum|on|installed|commissioned|yyyy\w*)\b", words(name)))


def ends(name: str) -> list[tuple[str, str, int]]:
    """Each way in which a name may be one end of a pair: its other words, the pair's first word, 0 or 1."""
    in_name = bare(name).split()
    if numbered := re.fullmatch(r"(t|time) ?([012])", " ".join(in_name)):  # t0 and t1, or time1 and time2
        return [
            (numbered[1], ("begin", "start")[n], int(numbered[2]) - n)
            for n in (0, 1)
            if 0 <= int(numbered[2]) - n <= 1
        ]
    return [
        (" ".join(in_name[:at] + in_name[at + 1 :]), pair[0], pair.index(word))
        for at, word in enumerate(in_name)
        for pair in _ENDS
        if word in pair
    ]


def shared_title(first: str, second: str) -> str:
    """What two titles have in common, as `Strength (ksi)` for the lower and the upper strength."""
    others = re.split(r"[\s_]+", second)
    title = " ".join(word for word in re.split(r"[\s_]+", first) if word in others)
    return title if is_timed(title) or core(words(title)) else ""


def is_finding(name: str) -> bool:
    """Whether the name, like `Cracked` or `Passed`, is of what an inspection found."""
    return bool(re.search(rf"\b(?:found|{_FOUND_FAILED}|{_FOUND_SOUND})\b", words(name)))


def is_indicator(name: str) -> bool:
    return bool(re.search(r"\b(?:indicator|ind|flag|code|type|side)\b", words(name)))


def is_identifier(name: str) -> bool:
    """Whether the name, like `Machine ID` and unlike `Batch ID`, is of what tells one unit from another."""
    text = bare(name)
    named = rf"(?:.* )?(?:id|serial|sn|s n|vin)(?: no| number)?|(?:{_MACHINE}) ?(?:{_LABEL})?"
    return bool(re.fullmatch(named, text)) and not re.search(
        rf"\b(?:{_COVARIATE}|type|{_CAUSE}|test)\b", text
    )


def is_count(name: str) -> bool:
    """Whether this is a plain name for a count, perhaps numbered to tell it from another, as `Qty.1` is."""
    return bool(roles(re.sub(r"[\W_]*\d$", "", name[:200])) & {"count", "weight"})


def is_vague_time(name: str) -> bool:
    """Whether the name, like `Age` or `Year`, is as likely a covariate as the lifetime."""
    return bool(re.fullmatch(rf"(?:.* )?(?:{_CALENDAR})", bare(name)))


def one_means_failed(name: str) -> bool | None:
    """What 1 and true mean under this header; None if tools disagree or it carries a legend of its own."""
    rest = core(re.sub(r" (?:0 1|1 0|y n|yes no)$", "", words(name)))
    if re.fullmatch(rf"{_ONE_FAILED}|(?:event|failure) status|failures", rest):
        return True
    return False if re.fullmatch(f"{_SURVIVED}|{_ALIVE}", rest) else None


def is_tally(name: str) -> bool:
    """Whether the name, like `Number failed`, says that its column counts units."""
    return "#" in name or any(
        re.fullmatch(f"{_NUMBER}|units|counts|freq|frequency", word) for word in words(name).split()
    )
