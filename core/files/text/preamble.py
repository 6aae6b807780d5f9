"""The sample rate that the lines above a table state, as a rate or as an interval."""

import re
from itertools import pairwise

from core.files.clocks import seconds_in
from core.files.text.cells import Dialect

_RATE = r"sampl(?:e|ing)[ _-]?(?:rate|freq(?:uency)?)|abtastrate|(?<!\w )fs|srate|data[ _]?rate|odr"
_INTERVAL = (
    r"(?:sampl(?:e|ing)|x|time)[ _-]?(?:interval|period|incr(?:ement)?|step)"
    r"|delta[ _]?[xt]|dt|increment|interval|tinc"
)
_STATED = re.compile(
    rf"(?<![\w-])(?:(?P<rate>{_RATE})|{_INTERVAL})(?:[ _]*[\[(]?(?P<named_unit>[\w/]+)[\])]?)??"
    r"""["']?[ \t]*(?::=|[:=,;\t ])[ \t"']*"""
    r"(?P<number>\+?\d+(?:[., ']\d{3}(?!\d))*(?:[.,]\d+)?(?:e[+-]?\d+)?)(?![\d:]|[.,]\d)"
    r"""(?:[ \t,;"]*[\[(]?(?P<unit>(?:1?/)?[^\W\d][\w/]*+)(?!"?\s*[:=]| \w+"))?""",
    re.IGNORECASE,
)
_HERTZ = re.compile(r"([kKMGm]?)(?i:hz|hertz|sa?/s|sps|samples/s(?:ec)?|1?/s)")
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
    found = [_rate(match, dialect) for line in (*lines, *stacked) for match in _STATED.finditer(line[:4000])]
    rates = [rate for rate in found if rate]
    return float(f"{rates[0]:.9g}") if rates and max(rates) < 1.01 * min(rates) else None


def _rate(match: re.Match[str], dialect: Dialect) -> float | None:
    values = {Dialect(None, mark).number(match["number"]) for mark in ("point", "comma")} - {None}
    if len(values) > 1:  # 1,000 or 1.000
        is_clear = dialect.decimal == "point" and "," not in match["number"] and dialect.delimiter != ";"
        values = {dialect.number(match["number"])} if is_clear else set()
    if not (value := next(iter(values), None)) or not 1e-30 < value < 1e30:
        return None
    unit = match["unit"] or match["named_unit"]
    if match["rate"]:
        hertz = _HERTZ.fullmatch(unit or "Hz")
        return value * _PREFIXES[hertz[1]] if hertz else None
    # Without a unit, only a fraction is surely in seconds: a logger's "interval: 10" may be anything.
    seconds = seconds_in(unit) if unit else 1.0 if value < 0.5 else None
    return 1 / (value * seconds) if seconds else None
