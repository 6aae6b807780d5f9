"""Which rule a frame's settings call for."""

from core.arrays import Signs
from core.bit_rules import BitRule
from core.bit_rules.folds import Folds
from core.bit_rules.sign import SIGN
from core.bit_rules.thresholds import Thresholds
from core.linear_maps.operator import Operator
from core.options import Options


def make_rule(folds: int, phi: Operator) -> BitRule:
    return Folds(folds, phi) if folds else SIGN


def rule_for(options: Options, phi: Operator, y: Signs) -> BitRule:
    if options.thresholds is None:
        return make_rule(options.folds, phi)
    return Thresholds(options.thresholds, phi, y)
