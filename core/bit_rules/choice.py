"""Which rule a frame's settings call for."""

from core.bit_rules import BitRule
from core.bit_rules.folds import Folds
from core.bit_rules.sign import SIGN
from core.linear_maps.operator import Operator


def make_rule(folds: int, phi: Operator) -> BitRule:
    return Folds(folds, phi) if folds else SIGN
