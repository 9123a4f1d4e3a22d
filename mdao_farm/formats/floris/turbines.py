"""A FLORIS turbine, given in place or by its name in a library."""

import importlib.util
import os
from pathlib import Path
from typing import Any

from mdao_farm._typing import Array
from mdao_farm.errors import InputError, within
from mdao_farm.formats.base.account import accounting
from mdao_farm.formats.base.keys import Keys
from mdao_farm.formats.base.source import InputFile
from mdao_farm.formats.base.yaml_reader import error_context
from mdao_farm.formats.convert.turbine_curves import curve, wind_power
from mdao_farm.plant.turbine import STANDARD_DENSITY

FORMAT = "a FLORIS turbine"

_BETZ_LIMIT = 16 / 27
_PLAIN_OPERATION = ("simple", "cosine-loss")
_YAW_AND_TILT = ("ref_tilt", "ref_tilt_cp_ct", "cosine_loss_exponent_yaw", "cosine_loss_exponent_tilt", "pP", "pT")
_CONTROL_SETTINGS = ("helix_", "peak_shaving_", "controller_dependent_")


def read_turbine(given: Keys, default_name: str) -> dict[str, Any]:
    """Return the keys of a case's turbine, from a definition of FLORIS 3 or 4."""
    if given.peek("multi_dimensional_cp_ct"):
        cause = "has curves for several sea states, which are not modelled; --turbine can name another turbine"
        raise InputError(cause, *given.place)
    table = given.part("power_thrust_table")
    diameter = given.number("rotor_diameter", "rotor diameter", "m", above=0, maximum=1e4)
    speeds = table.numbers("wind_speed", "wind speeds of the curves", "m/s", minimum=0, maximum=1e3)
    if "thrust_coefficient" not in table and "thrust" in table:
        density = given.number("ref_density_cp_ct", "air density of the curves", "kg/m3", default=STANDARD_DENSITY)
        watts = _power_of_version_3(given, table, wind_power(diameter, speeds) * density / STANDARD_DENSITY)
    else:
        density = table.number("ref_air_density", "air density of the curves", "kg/m3", default=STANDARD_DENSITY)
        watts = 1e3 * table.numbers("power", "power", "kW", count=len(speeds), minimum=-1e9, maximum=1e9)
        given.skip("generator_efficiency", reason="the power is electrical already")
    thrust = table.numbers("thrust_coefficient|thrust", "thrust coefficient", count=len(speeds))
    _skip_operation(given, table)
    with within(*table.place):
        curves = {"power": curve("watts", speeds, watts), "thrust": curve("values", speeds, thrust)}
    return {
        "name": str(given.take("turbine_type", "name of a turbine type", default=default_name)),
        "diameter": diameter,
        "hub_height": given.number("hub_height", "hub height", "m", default=None),
        "air_density": density,
        **curves,
    }


def _power_of_version_3(given: Keys, table: Keys, power_in_wind: Array) -> Array:
    coefficients = table.numbers("power", "power coefficient", count=len(power_in_wind), minimum=-1)
    if coefficients.max(initial=0) > 1.2 * _BETZ_LIMIT:
        raise InputError(
            "is a coefficient in FLORIS 3, whose tables have `thrust`; for kW, name that column `thrust_coefficient`",
            *table.place_of("power"),
        )
    efficiency = given.number("generator_efficiency", "factor on the power", default=1.0, above=0, maximum=1)
    return efficiency * coefficients * power_in_wind


def _skip_operation(given: Keys, table: Keys) -> None:
    """Settings for yaw, tilt and control matter only where the file switches them on, and are then warned of."""
    _compare_yaw_loss(given, table)
    for owner in (given, table):
        owner.skip(*_YAW_AND_TILT, reason="the curves are those without yaw, at the reference tilt")
        owner.skip("TSR", "power_thrust_data_file", reason="the curves are taken as they are")
    given.skip("multi_dimensional_cp_ct", reason="switched off")
    if not given.peek("correct_cp_ct_for_tilt") and not given.peek("floating_correct_cp_ct_for_tilt"):
        given.skip("correct_cp_ct_for_tilt", "floating_correct_cp_ct_for_tilt", reason="switched off")
        given.skip("floating_tilt_table", reason="the curves are not corrected for tilt")
    if given.peek("operation_model") in (None, *_PLAIN_OPERATION):
        given.skip("operation_model", reason="without yaw, it follows the curves")
        control = [key for key in table.data if key.startswith(_CONTROL_SETTINGS)]
        table.skip(*control, reason="for another operation model")


def _compare_yaw_loss(given: Keys, table: Keys) -> None:
    exponents = [owner.peek("cosine_loss_exponent_yaw|pP") for owner in (table, given)]
    exponent = next((value for value in exponents if isinstance(value, int | float)), None)
    if given.peek("operation_model") == "simple":
        theirs = "FLORIS's simple operation model loses neither power nor thrust"
    elif exponent is not None and given.peek("operation_model") in (None, "cosine-loss"):
        theirs = f"FLORIS's cosine-loss exponent of {exponent:g} gives P(u cos(g)^{exponent / 3:.3g}) and Ct(u) cos g"
    else:
        return
    given.account.warn_if_yawed(
        f"a rotor at the angle g has the power P(u cos g) and the thrust Ct(u cos g) cos(g)^2 here. {theirs}, so its"
        " gain from steering differs."
    )


def from_library(name: str, farm: Keys) -> dict[str, Any]:
    """Return the turbine that a farm names, from the first library that has a file of that name."""
    file_name = name if name.endswith(".yaml") else f"{name}.yaml"
    path = next((folder / file_name for folder in _libraries(farm) if os.path.isfile(folder / file_name)), None)
    if path is None:
        raise InputError(
            f"the turbine {name[:100]} is in a FLORIS library that was not found; give its file with "
            f"--turbine, or put {file_name[:100]} beside this file",
            *farm.place_of("turbine_type"),
        )
    farm.account.note(f"The turbine {name} is read from {path}.")
    source = InputFile(path)
    source.account.section = "turbine"
    source.account.format = FORMAT
    with accounting(source.account), error_context(path):
        definition = Keys(source.data, source.account)
        turbine = read_turbine(definition, name)
        definition.warn_of_rest()
    return turbine | {"name": name}


def _libraries(farm: Keys) -> list[Path]:
    """The library that the farm names, then the folder of its file, then that of FLORIS if it is installed."""
    home = farm.account.path.parent
    named = farm.take("turbine_library_path", "folder of turbine files", default=None)
    folders = [] if named is None else [home / str(named)]
    folders += [home, home / "turbine_library"]
    package = importlib.util.find_spec("floris")  # this finds it without running it
    if package is not None:
        folders += [Path(folder) / "turbine_library" for folder in package.submodule_search_locations or ()]
    return folders
