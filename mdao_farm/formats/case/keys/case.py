"""The top-level keys of a case file."""

from mdao_farm.formats.case.keys.common import METRES_OR_DIAMETERS, POSITIONS
from mdao_farm.formats.case.keys.costs import BATHYMETRY, CABLES, COSTS, UNCERTAINTY
from mdao_farm.formats.case.keys.environment import (
    ENVIRONMENT_KEYS,
)
from mdao_farm.formats.case.keys.files import (
    CRS,
    DEPTH_OPTIONS,
    PLACE_OPTIONS,
    WIND_OPTIONS,
    from_file,
)
from mdao_farm.formats.case.keys.site import ROWS, SITE, SITE_RULES, SPACING_ELLIPSE
from mdao_farm.formats.case.keys.turbine import TURBINE_OR_FILE
from mdao_farm.formats.case.keys.wind import WIND, WIND_BESIDE_FILE
from mdao_farm.formats.case.keys.yaw import YAW_KEYS
from mdao_farm.formats.case.value_types import (
    INTEGER,
    LENGTH,
    NULL,
    NUMBER,
    POINT,
    TEXT,
    TEXTS,
    CaseKey,
    CaseSection,
    any_of,
    array_of,
    choice,
    list_of,
    map_of,
    named,
)
from mdao_farm.plant.fleet import Neighbour

NEIGHBOUR = CaseSection(
    Neighbour,
    layout=CaseKey(POSITIONS, "The positions of the farm's turbines, as rows of [x, y] or a file.", "m"),
    turbine=CaseKey(TURBINE_OR_FILE, "Its turbine type, or the name of one. The default is the case's `turbine`."),
    name=CaseKey(TEXT, "The name of the farm."),
)
PLAIN_FILE = named("file-of-keys", from_file({}))
CASE = CaseSection(
    None,
    turbines=CaseKey(
        any_of(INTEGER, choice("free"), NULL), "The number of turbines. `free` lets the search choose it."
    ),
    min_spacing=CaseKey(
        any_of(LENGTH, SPACING_ELLIPSE.as_type(required=list(SPACING_ELLIPSE.keys))),
        "The minimum distance between two turbines, or an ellipse. The default is 2D.",
        METRES_OR_DIAMETERS,
    ),
    rows=CaseKey(any_of(ROWS.as_type(), NULL), "Limits for `--regular`. Each is one value, or [least, greatest]."),
    site=CaseKey(any_of(SITE.as_type(), from_file(SITE_RULES | PLACE_OPTIONS), NULL), "Where turbines may stand."),
    turbine=CaseKey(TURBINE_OR_FILE, "The main turbine type: its keys, a file, or a name from `turbine_types`."),
    wake=CaseKey(PLAIN_FILE, "The wake model: its name, or `deficit` with its settings."),  # the schema adds the models
    wind=CaseKey(
        # `probability` is not required, since a grid may give it.
        any_of(WIND.as_type(required=["directions"]), from_file(WIND_BESIDE_FILE | WIND_OPTIONS)),
        "The wind climate: its keys, or a file.",
    ),
    layout=CaseKey(any_of(POSITIONS, NULL), "The positions that `evaluate` scores and `optimize` starts from.", "m"),
    slots=CaseKey(any_of(POSITIONS, NULL), "The candidate positions for the `slots` driver and a free count.", "m"),
    cost_per_turbine=CaseKey(any_of(NUMBER, NULL), "`net_profit` is the mean power less this for each turbine.", "W"),
    source=CaseKey(TEXT, "Free text that says where the case comes from."),
    turbine_types=CaseKey(array_of(TURBINE_OR_FILE), "The named turbine types of a farm that has several."),
    types=CaseKey(any_of(TEXTS, map_of(INTEGER), NULL), "The type of each turbine, or the number of each type."),
    fixed=CaseKey(any_of(POSITIONS, TEXTS, NULL), "The turbines that must not move, by position or by name."),
    neighbours=CaseKey(list_of(NEIGHBOUR), "Other farms, whose wakes count and whose energy does not."),
    names=CaseKey(any_of(TEXTS, NULL), "The names of the turbines, in the order of the layout."),
    crs=CaseKey(any_of(CRS, NULL), "The coordinate system of coordinates that name none, such as EPSG:25832."),
    bathymetry=CaseKey(
        any_of(NUMBER, BATHYMETRY.as_type(), array_of(array_of(NUMBER, 3)), from_file(DEPTH_OPTIONS), NULL),
        "The water depth: one number, a grid, rows of [x, y, depth], or a file.",
        "m",
    ),
    max_depth=CaseKey(any_of(NUMBER, NULL), "The greatest water depth at which a turbine may stand.", "m"),
    substations=CaseKey(any_of(POSITIONS, NULL), "The positions of the substations.", "m"),
    landfall=CaseKey(any_of(POINT, POSITIONS, NULL), "Where the export cables end, as [x, y] or a file.", "m"),
    substation_names=CaseKey(TEXTS, "The names of the substations, in the same order."),
    cables=CaseKey(any_of(CABLES.as_type(), PLAIN_FILE, NULL), "The array cables. `{}` takes the defaults."),
    costs=CaseKey(any_of(COSTS.as_type(), PLAIN_FILE, NULL), "The costs and finance. `{}` takes the defaults."),
    currency=CaseKey(TEXT, "The label of amounts of money, such as EUR. Nothing is converted. The default is USD."),
    losses=CaseKey(
        any_of(NUMBER, map_of(NUMBER), NULL), "Losses that are not computed: a fraction, or several by name."
    ),
    max_capacity=CaseKey(any_of(NUMBER, NULL), "The most rated power that may be installed.", "W"),
    grid_limit=CaseKey(any_of(NUMBER, NULL), "The most power that the farm may export. More is curtailed.", "W"),
    uncertainty=CaseKey(any_of(UNCERTAINTY.as_type(), PLAIN_FILE, NULL), "Standard deviations for P90, as fractions."),
    **ENVIRONMENT_KEYS,
    **YAW_KEYS,
    constraints=CaseKey(NULL, "Your own rules, each by its name or as `name` with its parameters."),  # see the schema
    format=CaseKey(INTEGER, "The version of the case file's format."),
)
