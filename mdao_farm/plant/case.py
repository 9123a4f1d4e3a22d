"""A layout problem, whole."""

from dataclasses import dataclass, field
from typing import Any

from mdao_farm.errors import InputError, within
from mdao_farm.plant.checks import Array, choice, number, points, settle, text, whole
from mdao_farm.plant.site import Site
from mdao_farm.plant.turbine import LinearRamp, Turbine
from mdao_farm.plant.wind import Wind

HOURS_PER_YEAR = 8760.0
FEASIBILITY_TOLERANCE = 1e-5  # rotor diameters
MOST_TURBINES = 20_000
RANS = "rans"


@dataclass(frozen=True, eq=False)
class WakeChoice:
    """A model by name, its parameters, and how single wakes add up, which a RANS model needs no telling."""

    deficit: str
    norm: float = 2
    thrust_at: str = "free-stream"
    scaled_by: str = "free-stream"
    parameters: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        settle(self, norm=number(self.norm, "norm", least=1, most=16))
        choice(self.thrust_at, ("free-stream", "local"), "thrust_at")
        choice(self.scaled_by, ("free-stream", "local"), "scaled_by")

    @property
    def is_rans(self) -> bool:
        return self.deficit == RANS


@dataclass(frozen=True, eq=False)
class Case:
    """What `read_case` returns. It is frozen: `dataclasses.replace` makes a checked variant."""

    turbines: int | None  # None leaves the count free
    min_spacing: float
    site: Site
    turbine: Turbine
    wake: WakeChoice
    wind: Wind
    layout: Array | None = None
    slots: Array | None = None
    cost_per_turbine: float | None = None
    source: str = ""

    def __post_init__(self) -> None:
        settle(self, min_spacing=number(self.min_spacing, "min_spacing", least=0), source=text(self.source, "source"))
        if self.turbines is not None:
            settle(self, turbines=whole(self.turbines, "turbines", most=MOST_TURBINES))
        if self.cost_per_turbine is not None:
            number(self.cost_per_turbine, "cost_per_turbine", least=0)
        if self.layout is not None:
            with within("layout"):
                settle(self, layout=self.checked(self.layout))
        if self.slots is not None:
            settle(self, slots=points(self.slots, "slots"))
            for index, margin in enumerate(self.site.margins(self.slots)):
                if margin < -1e-6:
                    raise InputError(f"is {-margin:.3g} m outside the permitted area", "slots", index)
        if isinstance(self.turbine.power, LinearRamp) and (self.wind.weibull_a is None or self.wind.speeds is not None):
            cause = "a linear-ramp power curve has its own bins: give `weibull_a` and `weibull_k`, and no `speeds`"
            raise InputError(cause, "wind")
        grid, (low, high) = self.wind.speed_up, self.site.bounds
        if grid and (any(low < [grid.x[0], grid.y[0]]) or any(high > [grid.x[-1], grid.y[-1]])):
            raise InputError(f"the site, from {low.tolist()} to {high.tolist()}, leaves the grid", "wind", "speed_up")

    def checked(self, layout: Any) -> Array:
        """A layout as an array of [x, y], with as many turbines as the case asks for."""
        found = points(layout)
        if self.turbines not in (None, len(found)):
            raise InputError(f"has {len(found)} positions, but the case has `turbines: {self.turbines}`")
        return found

    @property
    def count(self) -> int:
        """The number of turbines, for work that needs it fixed."""
        if self.turbines is None:
            raise InputError("this needs a fixed number of turbines, and the case leaves it free", "turbines")
        return self.turbines

    @property
    def tolerance(self) -> float:
        """The breach of boundary or spacing, in metres, up to which a layout is feasible."""
        return FEASIBILITY_TOLERANCE * self.turbine.diameter
