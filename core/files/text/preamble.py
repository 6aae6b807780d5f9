"""The sample rate that the lines above a table state, as a rate or as an interval."""

import re
from itertools import pairwise

from core.files.clocks import seconds_in
from core.files.text.cells import Dialect

_RATE = r"sampl(?:e|ing)[ _-]?(?:rate|freq(?:uency)?)|abtastrate|fs|srate|data[ _]?rate|odr"
_INTERVAL = (
    r"(?:sampl(?:e|ing)|x|time)[ _-]?(?:interval|period|incr(?:ement)?|step)"
    r"|delta[ _]?[xt]|dt|increment|interval|tinc"
)
_NAME = rf"(?<![\w-])(?:(?P<rate>{_RATE})|{_INTERVAL})(?:[ _]*[\[(]?(?P<named_unit>[\w/]+)[\])]?)??"
_STATED = re.compile(
    rf"""{_NAME}["']?[ \t]*[:=,;\t ][ \t"']*(?P<number>\+?\d[\d.,]*?(?:e[+-]?\d+)?)"""
    r"""(?![\d.:]|,\d|e[+-]?\d)[ \t,;"]*(?P<unit>[^\W\d][\w/]*)?""",
    re.IGNORECASE,
)
_HERTZ = re.compile(r"([kKMGm]?)(?i:hz|sa?/s|sps|samples/s(?:ec)?)")
_PREFIXES = {"": 1.0, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "m": 1e-3}


def stated_rate(lines: list[str], dialect: Dialect) -> float | None:
    """None unless all that is stated agrees."""
    rows = [dialect.split(line) for line in lines]
    # Some oscilloscopes write a row of names above a row of values.
    stacked = [
        f"{name}={value}"
        for above, below in pairwise(rows)
        if len(above) > 2
        for name, value in zip(above, below, strict=False)
    ]
    found = [_rate(match) for line in (*lines, *stacked) for match in _STATED.finditer(line[:500])]
    rates = [rate for rate in found if rate]
    return float(f"{rates[0]:.9g}") if rates and max(rates) < 1.01 * min(rates) else None


def _rate(match: re.Match[str]) -> float | None:
    spellings = {Dialect(None, mark).number(match["number"]) for mark in ("point", "comma")} - {None}
    if len(spellings) > 1 and "," in match["number"]:  # 1,000
        return None
    if (
        not (value := Dialect(None, "point").number(match["number"]) or next(iter(spellings), None))
        or not 1e-30 < value < 1e30
    ):
        return None
    unit = match["unit"] or match["named_unit"]
    if match["rate"]:
        hertz = _HERTZ.fullmatch(unit or "Hz")
        return value * _PREFIXES[hertz[1]] if hertz else None
    # Without a unit, only a fraction is surely in seconds: a logger's "interval: 10" may be anything.
    seconds = seconds_in(unit) if unit else 1.0 if value < 0.5 else None
    return 1 / (value * seconds) if seconds else None
