"""The names that we use of `openmdao.api`, which would also import matplotlib and every driver and solver."""

from openmdao.core.analysis_error import AnalysisError
from openmdao.core.explicitcomponent import ExplicitComponent
from openmdao.core.group import Group
from openmdao.core.implicitcomponent import ImplicitComponent
from openmdao.core.problem import Problem
from openmdao.recorders.sqlite_recorder import SqliteRecorder
from openmdao.utils.options_dictionary import OptionsDictionary
from openmdao.utils.units import convert_units, unit_conversion

__all__ = [
    "AnalysisError",
    "ExplicitComponent",
    "Group",
    "ImplicitComponent",
    "OptionsDictionary",
    "Problem",
    "SqliteRecorder",
    "convert_units",
    "unit_conversion",
]
