"""Sites as plain data, which both mdao_farm and benchmarks/pywake_energy.py can run."""

import numpy as np

import mdao_farm as mf
from mdao_farm.formats.case.writer import case_data

_HORNS_REV = case_data(mf.read_case(mf.example_path("hornsrev-gauss-100")))
MODELS = ("turbopark", "niayifar", "super-gaussian")
V80 = _HORNS_REV["turbine"] | {"name": "V80"}
LARGE = {
    "name": "large",
    "diameter": 164.0,
    "hub_height": 118.0,
    "power": {"speeds": [3, 5, 7, 9, 11, 13, 30], "watts": [0, 6e5, 2e6, 4.3e6, 7.1e6, 8e6, 8e6]},
    "thrust": {"speeds": [3, 5, 7, 9, 11, 13, 30], "values": [0.88, 0.82, 0.8, 0.77, 0.62, 0.36, 0.03]},
}
WIND = _HORNS_REV["wind"] | {"turbulence_intensity": 0.08}
AS_BUILT = mf.read_case(mf.example_path("hornsrev-80")).layout.tolist()
_CELLS = np.column_stack(np.divmod(np.arange(30), 5))
IRREGULAR = (620.0 * _CELLS + np.random.default_rng(0).uniform(0, 370, _CELLS.shape)).tolist()
NEXT_DOOR = {"layout": (900.0 * _CELLS[:20] - [4500, 1200]).tolist(), "turbine": "large"}
MIXED = {"turbine_types": [LARGE], "types": ["V80", "V80", "large"] * 10}
_AXIS, _SECTORS = np.linspace(-500, 4500, 26), np.radians(WIND["directions"])[:, None, None]
_HILL = np.sin(_AXIS[:, None] / 900 + _SECTORS) * np.cos(_AXIS / 1300)
_GRID = {"x": _AXIS.tolist(), "y": _AXIS.tolist()}


def _varied(key, share):
    return (np.array(WIND[key])[:, None, None] * (1 + share * _HILL)).tolist()


def _site(wake, layout=IRREGULAR, wind=None, **changes):
    (west, south), (east, north) = np.min(layout, axis=0).tolist(), np.max(layout, axis=0).tolist()
    box = [[west, south], [east, south], [east, north], [west, north]]
    return {
        "site": {"parcels": [box]},
        "turbine": V80,
        "wake": wake,
        "layout": layout,
        "wind": WIND | (wind or {}),
    } | changes


SITES = {}
for _name in MODELS:
    SITES[f"{_name}, Horns Rev 1"] = _site(_name, AS_BUILT)
    SITES[f"{_name}, irregular"] = _site(_name)
    SITES[f"{_name}, mixed"] = _site(_name, wind={"reference_height": 90, "shear": {"exponent": 0.14}}, **MIXED)
    _lifted = {"reference_height": 70, "shear": {"roughness": 0.0002}}
    SITES[f"{_name}, neighbour"] = _site(_name, wind=_lifted, turbine_types=[LARGE], neighbours=[NEXT_DOOR])
_BY_STATE = 0.05 + 0.02 * np.sin(_SECTORS[:, 0]) ** 2 + 0.3 / np.array(WIND["speeds"])
SITES["turbulence by direction and speed"] = _site("niayifar", wind={"turbulence_intensity": _BY_STATE.tolist()})
SITES["maximum"] = _site({"deficit": "bastankhah-2014", "norm": "max"})
SITES["rotor average"] = _site({"deficit": "bastankhah-2014", "rotor": "average"})
_SMOOTH = {"resample": {"directions": 360, "method": "linear"}}  # PyWake has one method for place and direction
_CLIMATE = {
    "weibull_a": _varied("weibull_a", 0.12),
    "weibull_k": _varied("weibull_k", -0.1),
    "probability": _varied("probability", 0.3),
}
SITES["grid of Weibull parameters"] = _site("turbopark", wind=_SMOOTH | {"grid": _GRID | _CLIMATE})
SITES["grid of speed-ups"] = _site(
    "turbopark", wind=_SMOOTH | {"grid": _GRID | {"speed_up": (1 + 0.1 * _HILL).tolist()}}
)

# Two rotor sizes and hub heights, with every rotor yawed.
YAW = np.random.default_rng(1).uniform(-30, 30, len(IRREGULAR)).round(1).tolist()
YAWED_SITES = {wake: _site(wake, **MIXED) for wake in ("bastankhah-2014", "niayifar")}
