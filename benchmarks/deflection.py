"""Print the values of PyWake and FLORIS that tests/flow/test_yaw.py holds the yawed sweep to.

    python benchmarks/deflection.py PYTHON

PYTHON is the interpreter of an environment with `py_wake==2.6.20`, `h5py` and `floris==4.7`. It runs this file again,
on plain data.
"""

import json
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
from pywake_energy import pywake_model, pywake_site, pywake_turbines

STATES = ((93, 6.5), (264, 11.5), (181, 9.0))  # direction and speed
DIAMETERS_DOWNWIND = (1.0, 4.0, 8.0, 20.0)
ROTORS = ((20.0, 0.7, 0.06), (-30.0, 0.5, 0.12))  # yaw, the yawed thrust coefficient and the turbulence intensity


def pywake_power(case: dict, yaw: list) -> list:
    """Return the farm's power in W in each state, with the deflection's integral on 2,000 points."""
    from py_wake.deflection_models import JimenezWakeDeflection
    from py_wake.wind_farm_models import PropagateDownwind

    types = [case["turbine"], *case["turbine_types"]]
    names = [turbine_type["name"] for turbine_type in types]
    wake = case["wake"]
    site, turbines = pywake_site(case["wind"]), pywake_turbines(types)
    straight = pywake_model({} if wake == "bastankhah-2014" else wake, site, turbines)
    deficit = (straight.wake_deficitModel, straight.superpositionModel)
    model = PropagateDownwind(site, turbines, *deficit, JimenezWakeDeflection(N=2000), straight.turbulenceModel)
    x, y = np.transpose(case["layout"])
    placed = {"type": [names.index(name) for name in case["types"]], "yaw": np.array(yaw), "tilt": 0}
    return [round(float(model(x, y, **placed, wd=wd, ws=ws).Power.sum()), 1) for wd, ws in STATES]


def floris_displacement(yaw: float, thrust: float, turbulence: float) -> list:
    """Return the displacement of the wake's centre to the right, in rotor diameters."""
    from floris.core.wake_deflection import GaussVelocityDeflection

    x = np.array(DIAMETERS_DOWNWIND)
    field = {"x": x, "y": 0 * x, "z": 0 * x, "freestream_velocity": np.full(len(x), 8.0), "wind_veer": 0.0}
    to_the_left = GaussVelocityDeflection().function(0.0, 0.0, np.array([yaw]), turbulence, thrust, 1.0, **field)
    return (-to_the_left).round(8).tolist()


def main() -> None:
    if sys.argv[1] == "--inside":
        warnings.simplefilter("ignore")
        cases, yaw = json.load(sys.stdin)
        for case in cases:
            print("PyWake", case["wake"], pywake_power(case, yaw))
        for rotor in ROTORS:
            print("FLORIS", rotor, floris_displacement(*rotor))
        return
    sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
    from pywake_sites import YAW, YAWED_SITES

    sites = json.dumps([list(YAWED_SITES.values()), YAW])
    subprocess.run([sys.argv[1], __file__, "--inside"], input=sites, text=True, check=True)


if __name__ == "__main__":
    main()
