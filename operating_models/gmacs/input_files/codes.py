"""The codes of GMACS's input files. Records keep the integer as entered, which may be none of
these, so that a message can quote it."""

from enum import IntEnum


class SexCode(IntEnum):
    BOTH = 0
    MALE = 1
    FEMALE = 2


class MaturityCode(IntEnum):
    ALL = 0
    MATURE = 1
    IMMATURE = 2


class PartCode(IntEnum):
    CAPTURED = 0
    RETAINED = 1
    DISCARDED = 2


class UnitCode(IntEnum):
    BIOMASS = 1
    NUMBERS = 2


class GrowthData(IntEnum):
    NONE = 0
    LOGNORMAL_INCREMENTS = 1
    TAGS_BY_SIZE = 2
    TAGS_BY_CLASS = 3
    GAMMA_INCREMENTS = 4


class InitialState(IntEnum):
    UNFISHED = 0
    FISHED = 1
    FREE = 2
    SCALED = 3
    EMPTY = 5
    AROUND_UNFISHED = 6
    """Of a snow crab author's own build."""


class TerminalMolt(IntEnum):
    """The size that decides whether a crab matures in a molt, after which it molts no more."""

    NONE = 0
    BY_SIZE_AFTER = 1
    BY_SIZE_BEFORE = 2


class SeasonKind(IntEnum):
    INSTANTANEOUS = 0
    CONTINUOUS = 1
    AVERAGED_APART = 3


class WeightKind(IntEnum):
    ALLOMETRIC = 1
    BY_SIZE = 2
    BY_YEAR = 3


class GrowthKind(IntEnum):
    """Of the matrix."""

    TABLE = 1
    SIZE_TABLE = 2
    GAMMA_INCREMENT = 3
    GAMMA_SIZE = 4
    NORMAL_SIZE = 8
    CUT_GAMMA_INCREMENT = 9
    CAPPED_GAMMA_INCREMENT = 10
    CUT_GAMMA_SIZE = 11
    CAPPED_GAMMA_SIZE = 12


class IncrementKind(IntEnum):
    LINEAR = 1
    BY_CLASS = 2
    ALSO_BY_CLASS = 3
    POWER = 4
    THROUGH_TWO_POINTS = 5


class MoltKind(IntEnum):
    """Of the probability of molting, or of maturing."""

    TABLE = 0
    ALWAYS = 1
    LOGISTIC = 2
    BY_CLASS = 3


class CurveKind(IntEnum):
    """`ALL` and `NONE` are as numbered before 2.20.29."""

    BY_CLASS = 0
    FIRST_CLASSES = 1
    LOGISTIC = 2
    LOGISTIC_95 = 3
    DOME = 4
    ALL = 5
    NONE = 6
    FLAT_TOPPED_DOME = 7
    FALLING_LOGISTIC = 8
    SPLINE = 9
    LOGISTIC_TO_LAST = 10
    TABLE = 11
    FLAT_ENDED_SPLINE = 12
    STACKED_LOGISTIC = 13
    RISING_NORMAL = 14
    DOME_WITH_PLATEAU = 15


class LinkKind(IntEnum):
    """How the environment's effect acts on a parameter."""

    NONE = 0
    ADDED = 1
    MULTIPLIED = 2
    EXPONENTIAL = 3


class DeviationKind(IntEnum):
    NONE = 0
    EXPONENTIAL = 1
    ADDED = 2


class PriorKind(IntEnum):
    NONE = -1
    UNIFORM = 0
    NORMAL = 1
    LOGNORMAL = 2
    BETA = 3
    GAMMA = 4


class SizeLikelihood(IntEnum):
    NONE = 0
    MULTINOMIAL = 1
    ROBUST_NORMAL = 2
    DIRICHLET = 5
    DIRICHLET_MULTINOMIAL = 6
    MULTINOMIAL_FROM_ZERO = 7


class Penalty(IntEnum):
    """Its place among the control file's weights, from 1."""

    MEAN_OF_F_DEVIATIONS = 1
    MEAN_F = 2
    INITIAL_DEVIATIONS = 5
    STEPS_IN_RECRUITMENT = 6
    SEX_RATIO = 7
    SMOOTH_CURVES = 9
    SMOOTH_INITIAL_NUMBERS = 10
    F_DEVIATIONS = 11
    FEMALE_F_DEVIATIONS = 12
    PARAMETER_DEVIATIONS = 13

    @property
    def label(self) -> str:
        return " ".join(word if word == "F" else word.lower() for word in self.name.split("_"))


FROM_EQUILIBRIUM = (InitialState.UNFISHED, InitialState.AROUND_UNFISHED)
SPLINES = (CurveKind.SPLINE, CurveKind.FLAT_ENDED_SPLINE)
FREE_CURVES = (CurveKind.BY_CLASS, CurveKind.FIRST_CLASSES)
VON_BERTALANFFY = {5: 3, 6: 3, 7: 4}
"""Kinds of growth that are read past but not fitted, and their numbers of parameters."""
GROWTH_TABLES = (GrowthKind.TABLE, GrowthKind.SIZE_TABLE)
_FAULTY = (InitialState.FISHED, MoltKind.BY_CLASS, CurveKind.FLAT_TOPPED_DOME)


def is_faulty(code: IntEnum) -> bool:
    """In GMACS itself, so that it is refused."""
    # Codes of different kinds are equal if their numbers are.
    return any(code is one for one in _FAULTY)
