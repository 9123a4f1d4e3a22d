"""One wake on one rotor, as the case asks for it: the model, rotor averaging and the ground's image."""

import copy
import dataclasses
from collections.abc import Callable, Hashable
from typing import NamedTuple, TypeVar

import numpy as np

from mdao_farm._typing import Traced
from mdao_farm.flow.deflection.base import MAX_CONSTANTS, DeflectionModel, Yaw, deflection_model
from mdao_farm.flow.wakes.base import MAX_THRUST, Pair, WakeModel
from mdao_farm.flow.wakes.choice import wake_model
from mdao_farm.plant.case import Case
from mdao_farm.plant.wake_config import WakeConfig
from mdao_farm.runtime.simd.autodiff import Tape
from mdao_farm.runtime.simd.composites import log_of_positive
from mdao_farm.runtime.simd.formulas import Formulas

ABREAST = 1e-9  # diameters downwind within which two turbines do not wake each other
_MIN_TURBULENCE = 1e-6  # some models divide by the intensity
_FAINTEST = 1e-30

Result = TypeVar("Result")


class Rotors(NamedTuple):
    """The diameter and hub height, in metres, of the rotor that causes a wake and of the one that stands in it."""

    diameter: Traced
    height: Traced
    waked_diameter: Traced
    waked_height: Traced


class WakeSource(NamedTuple):
    """What is computed once for the turbine that causes a wake."""

    amplitude: Traced  # m/s; the deficit is this times the model's shape
    thrust: Traced
    width: Traced  # the model's `initial_width`
    turbulence: Traced  # the intensity at the rotor, with what wakes have added
    added_ti_amplitude: Traced
    deflection_0: Traced = 0.0  # the `constants` of the deflection model
    deflection_1: Traced = 0.0
    deflection_2: Traced = 0.0
    deflection_3: Traced = 0.0


@dataclasses.dataclass(frozen=True)
class SingleWake:
    """A wake model with the case's settings. Its methods take numbers, arrays or traced values."""

    model: WakeModel
    config: WakeConfig
    diameter: Traced  # of the case's `turbine`
    height: Traced
    has_several_types: bool  # if not, the `rotors` arguments are ignored
    depends_on_turbulence: bool = False
    deflection: DeflectionModel | None = None  # None if no rotor is yawed; the `yaw` arguments are then ignored
    is_turned: bool = False  # whether each wake has an axis of its own, which is turned from the wind's direction
    is_asked_only_behind: bool = False  # whether the caller leaves out the points that `behind` does
    _remembered: dict = dataclasses.field(default_factory=dict, compare=False, repr=False)

    @classmethod
    def of(cls, case: Case) -> "SingleWake":
        """Return the wake of a case's turbines."""
        wake = cls(wake_model(case.wake), case.wake, 1.0, 1.0, has_several_types=len(case.fleet) > 1).resized(case)
        return dataclasses.replace(wake, depends_on_turbulence=wake.adds_turbulence or wake.reads("turbulence"))

    def resized(self, case: Case) -> "SingleWake":
        """Return this wake for a case that differs only in its turbines' sizes and curves, or in its wind."""
        return dataclasses.replace(self, diameter=case.turbine.diameter, height=case.turbine.hub_height or 0.0)

    def remembered(self, key: Hashable, compute: Callable[[], Result]) -> Result:
        """Return `compute()`, which is called once for each key. Resized wakes share the results."""
        if key not in self._remembered:
            self._remembered[key] = compute()
        return self._remembered[key]

    def yawed(self) -> "SingleWake":
        """Return this wake for rotors that may be yawed."""
        return dataclasses.replace(self, deflection=deflection_model(self.config.deflection))

    def source(
        self, scale: Traced, thrust: Traced, ambient_ti: Traced, added_ti: Traced = 0.0, yaw: Traced = 0.0
    ) -> WakeSource:
        """Return the source of a wake whose deficit is a share of the speed `scale`.

        `thrust` is the curve's, at the speed along the rotor's axis, and `yaw` is in degrees.
        """
        angle = Yaw.of(yaw) if self.deflection else None
        thrust = np.minimum(thrust * angle.cos**2 if angle else thrust, MAX_THRUST)
        ambient_ti = np.maximum(ambient_ti, _MIN_TURBULENCE)
        turbulence = np.hypot(ambient_ti, added_ti) if self.adds_turbulence else ambient_ti
        return WakeSource(
            scale * self.model.strength(thrust),
            thrust,
            self.model.initial_width(thrust),
            turbulence,
            self.model.added_ti_amplitude(thrust, ambient_ti),
            *(self.deflection.constants(angle, thrust, turbulence) if self.deflection and angle else ()),
        )

    def displacement(self, downwind: Traced, source: WakeSource) -> Traced:
        """Return how far the wake's centre lies to the right at a distance downwind. Both are in rotor diameters."""
        if self.deflection is None:
            return 0.0
        return self.deflection.displacement(np.maximum(downwind, 0.0), source.thrust, source[-MAX_CONSTANTS:])

    def pair(
        self, downwind: Traced, crosswind: Traced, source: WakeSource, rotors: Rotors | None = None, image: bool = False
    ) -> Pair:
        """Return what a model is told of a rotor in a wake, or with `image`, in the wake's mirror image underground."""
        given = rotors if self.has_several_types else None
        rotors = given or Rotors(self.diameter, self.height, self.diameter, self.height)
        if self.deflection:
            crosswind = crosswind - rotors.diameter * self.displacement(downwind / rotors.diameter, source)
        radial = np.hypot(crosswind, rotors.waked_height - rotors.height) if given else np.abs(crosswind)
        if image:
            radial = np.hypot(crosswind, rotors.waked_height + rotors.height)
        return Pair(
            downwind=downwind if self.model.reaches_upwind or self.is_asked_only_behind else np.maximum(downwind, 0.0),
            radial=radial,
            diameter=rotors.diameter,
            waked_radius=rotors.waked_diameter / 2,
            thrust=source.thrust,
            initial_width=source.width,
            turbulence=source.turbulence,
        )

    def shape(self, pair: Pair) -> Traced:
        """Return the model's shape at the hub, or its mean over the rotor, as the case says."""
        return self.model.averaged(pair) if self.config.rotor == "average" else self.model.shape(pair)

    def term(
        self, downwind: Traced, crosswind: Traced, source: WakeSource, rotors: Rotors | None, norm: float
    ) -> Traced:
        """Return deficit ** norm, plus the image's. The wakes on a rotor combine as (sum of terms) ** (1 / norm)."""
        images = (False, True) if self.config.ground == "image" else (False,)
        shapes = (self.shape(self.pair(downwind, crosswind, source, rotors, image)) for image in images)
        return sum((source.amplitude * shape) ** norm for shape in shapes)

    def behind(self, downwind: Traced, *values: Traced) -> tuple[Traced, ...]:
        """Return the values where the wake reaches, and 0 upwind of that."""
        if self.model.reaches_upwind:
            return values
        return tuple(np.where(downwind > ABREAST * self.diameter, value, 0.0) for value in values)

    def edge_radii(self, pair: Pair) -> Traced:
        """Return the waked hub's distance from the wake's axis, over that of the wake's edge."""
        if type(self.model).edge_radius is not WakeModel.edge_radius:
            return pair.radial / self.model.edge_radius(pair)
        # For a Gaussian, this is the distance over two sigma.
        on_axis = np.maximum(self.model.shape(pair._replace(radial=0.0 * pair.radial)), _FAINTEST)
        share = np.clip(self.model.shape(pair) / on_axis, _FAINTEST, 0.999)
        return np.sqrt(-0.5 * log_of_positive(share))

    def at_a_point(self) -> "SingleWake":
        """Return this wake without the average over the rotor."""
        return dataclasses.replace(self, config=dataclasses.replace(self.config, rotor="hub"))

    @property
    def adds_turbulence(self) -> bool:
        """Whether the model defines the turbulence that its wake adds."""
        return type(self.model).added_ti_shape is not WakeModel.added_ti_shape

    @property
    def smooth(self) -> bool:
        """Whether gradients see the wake's edge. A sharp edge is smoothed by a rotor average in closed form."""
        has_own_average = type(self.model).averaged is not WakeModel.averaged
        return self.model.smooth or (self.config.rotor == "average" and has_own_average)

    def reads(self, quantity: str) -> bool:
        """Return whether the shape, or the edge that blockage needs, depends on "thrust", or on "turbulence"."""
        tape = Tape()
        downwind, crosswind, thrust, turbulence = (tape.leaf("input", index) for index in range(4))
        pair = self.pair(downwind, crosswind, self.source(1.0, thrust, turbulence))
        shape = self.shape(pair) + (self.edge_radii(pair) if self.config.blockage else 0.0)
        return tape.symbol(shape).reads({"thrust": thrust, "turbulence": turbulence}[quantity])

    def compiled(self, formulas_class: Callable[..., object], *values: float) -> Formulas:
        """Return the traced methods of `formulas_class(self, *values)`, for kernels to call.

        The rotor's size, the model's parameters and `values` stay run-time numbers, so that changing one compiles
        nothing. A parameter that is zero is a constant, which removes its term from the formula.
        """
        numbers = {key: value for key, value in vars(self.model).items() if value and not isinstance(value, str)}
        parameters = (self.diameter, self.height, *numbers.values(), *values)

        def build(diameter: Traced, height: Traced, *rest: Traced) -> object:
            model = dataclasses.replace(self.model, **dict(zip(numbers, rest)))  # type: ignore[type-var]
            wake = dataclasses.replace(self, model=model, diameter=diameter, height=height)
            return formulas_class(wake, *rest[len(numbers) :])

        key = (formulas_class, self.config.rotor, self.deflection, self.is_turned)
        formulas = copy.copy(self.remembered(key, lambda: Formulas(build, parameters)))
        formulas.parameters = tuple(map(float, parameters))
        return formulas


def loss_of(terms: Traced, norm: float) -> tuple[Traced, Traced]:
    """Return the combined deficit of the wakes on a rotor, and its derivative by the sum of their terms."""
    loss = np.maximum(terms, 0.0) ** (1 / norm)
    return loss, np.where(terms > 1e-200, loss / (norm * terms), 0.0)
