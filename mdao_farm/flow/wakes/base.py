"""The base class of wake deficit models, and how a model is found by its name."""

import dataclasses
from typing import ClassVar, NamedTuple, dataclass_transform

import numpy as np

from mdao_farm import registry
from mdao_farm._typing import Traced
from mdao_farm.errors import InputError, unknown
from mdao_farm.plant.validation import check_number
from mdao_farm.plant.wake_config import RANS

MAX_THRUST = 1 - 1e-9  # momentum theory has no solution for a thrust coefficient above 1

_BUILT_IN_PACKAGE = "flow.wakes.models"
_FORMER_NAMES = {"stirring": "added_ti_amplitude", "stirred": "added_ti_shape"}  # released, so they keep working

# The product rule for the mean over a rotor: Gauss points in the square of the radius, and evenly spaced angles. The
# angles cover one half of the disc, since the other half mirrors it.
_GAUSS_POINTS, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(3)
_ANGLES = (np.arange(6) + 0.5) * np.pi / 6


class Pair(NamedTuple):
    """A rotor in the wake of another. Each field is a number, an array or a traced value."""

    downwind: Traced  # m along the wind, from the rotor that casts the wake to the waked rotor
    radial: Traced  # m from the wake's axis to the waked hub
    diameter: Traced  # m, of the rotor that casts the wake
    waked_radius: Traced  # m, of the waked rotor
    thrust: Traced  # the thrust coefficient of the rotor that casts the wake
    initial_width: Traced  # what the model's `initial_width` returned for that thrust, in rotor diameters
    turbulence: Traced  # the intensity at the rotor that casts the wake, with what other wakes add there


@dataclass_transform(frozen_default=True)
class WakeModel:
    """The base class of a model of one turbine's wake.

    The wake's deficit, as a fraction of the wind speed, is ``strength(thrust) * shape(pair)``. A subclass sets `name`,
    lists its parameters as annotated fields, and defines `shape`. It becomes a frozen dataclass. Once it is defined, a
    case can choose it with ``wake: {deficit: NAME}``, and can set its parameters beside that key.

    The formulas are compiled and differentiated automatically. They must work element by element, and may use
    arithmetic, ``<``, ``<=``, ``>``, ``>=``, ``&``, ``|``, ``~`` and numpy's ``sqrt``, ``square``, ``power``, ``exp``,
    ``log``, ``abs``, ``minimum``, ``maximum``, ``clip``, ``where``, ``hypot``, ``arccos``, ``arcsin`` and ``tanh``.
    They cannot branch on a number with ``if``. On first use, the compiled formulas are compared with numpy's results.

    Parameters
    ----------
    **parameters : float or str
        The fields of the subclass. A field holds text if its default is text, and otherwise a number.

    Attributes
    ----------
    name : str
        The model's name in case files. A class that is defined again under the same class name replaces the earlier.
    smooth : bool, default True
        False if the wake has a sharp edge, which a gradient cannot see.
    reaches_upwind : bool, default False
        True if `shape` also applies ahead of the rotor, where ``pair.downwind`` is negative.
    norm : float or "max", default 2
        The norm in which single wakes add up. This and the following are defaults that a case can override.
    thrust_at : {"free-stream", "local"}
        The wind speed at which a turbine's thrust coefficient is read.
    scaled_by : {"free-stream", "local", "waked-rotor"}
        The wind speed that the deficit is a fraction of.
    rotor : {"hub", "average"}
        Whether a waked turbine feels the deficit at its hub, or the mean over its rotor.
    ground : {"none", "image"}
        Whether the wake's mirror image below the ground is added.

    Raises
    ------
    InputError
        When a subclass is defined with the `name` of a built-in model or of a different class. Also on first use, if a
        formula cannot be compiled, is not finite, or compiles to other values than numpy gives.

    Notes
    -----
    ``stirring`` and ``stirred`` are the former names of `added_ti_amplitude` and `added_ti_shape`. A subclass may
    define and call those methods by either name.

    Examples
    --------
    >>> class Bell(WakeModel):
    ...     name = "bell"
    ...     growth: float = 0.15
    ...
    ...     def strength(self, thrust):
    ...         return 1 - np.sqrt(1 - thrust)
    ...
    ...     def shape(self, pair):
    ...         area = 1 + self.growth * pair.downwind / pair.diameter
    ...         return np.exp(-((2 * pair.radial / pair.diameter) ** 2) / area) / area
    """

    name: ClassVar[str]
    smooth: ClassVar[bool] = True
    reaches_upwind: ClassVar[bool] = False
    norm: ClassVar[float | str] = 2
    thrust_at: ClassVar[str] = "free-stream"
    scaled_by: ClassVar[str] = "free-stream"
    rotor: ClassVar[str] = "hub"
    ground: ClassVar[str] = "none"

    def __init_subclass__(cls, **keywords: object) -> None:
        super().__init_subclass__(**keywords)
        dataclasses.dataclass(frozen=True)(cls)
        link_former_names(cls)
        if "name" in vars(cls):
            _register(cls)

    def check(self) -> None:
        """Check the parameters. By default, no number may be negative.

        Raises
        ------
        InputError
            If a parameter is out of range.
        """
        for key, value in vars(self).items():
            if not isinstance(value, str):
                check_number(value, key, minimum=0)

    def strength(self, thrust: Traced) -> Traced:
        """Return the factor of the deficit that depends on thrust alone.

        A model that keeps thrust out of `shape` runs faster.

        Parameters
        ----------
        thrust : float or ndarray
            The thrust coefficient of the rotor that casts the wake, from 0 to just below 1.

        Returns
        -------
        float or ndarray
            The dimensionless factor, for each thrust. By default it is 1.
        """
        return 1.0

    def initial_width(self, thrust: Traced) -> Traced:
        """Return the wake's width at the rotor. It is computed once for each turbine, and passed on in the pair.

        Parameters
        ----------
        thrust : float or ndarray
            The thrust coefficient of the rotor that casts the wake.

        Returns
        -------
        float or ndarray
            The width in rotor diameters, for each thrust. By default it is 0.5, the rotor's radius.
        """
        return 0.5

    def shape(self, pair: Pair) -> Traced:
        """Return the deficit at the waked hub, divided by `strength`. Every model must define it.

        Parameters
        ----------
        pair : Pair
            A named tuple of numbers, or of arrays that broadcast together. ``downwind`` and ``radial`` place the waked
            hub along and from the wake's axis, and ``waked_radius`` is that rotor's radius, all in m. ``diameter`` (m),
            ``thrust``, ``initial_width`` and ``turbulence`` (a fraction) belong to the rotor that casts the wake.

        Returns
        -------
        float or ndarray
            A dimensionless value for each pair. It must be finite, and not negative.
        """
        raise NotImplementedError(f"{type(self).__name__} must define shape(pair)")

    def averaged(self, pair: Pair) -> Traced:
        """Return the mean of `shape` over the waked rotor. Override it if there is a closed form.

        The default is a product Gauss rule of 36 points, which is exact for polynomials up to the 11th degree.

        Parameters
        ----------
        pair : Pair
            As for `shape`.

        Returns
        -------
        float or ndarray
            The dimensionless mean, for each pair.
        """
        mean = 0.0
        for point, weight in zip(_GAUSS_POINTS, _GAUSS_WEIGHTS):
            radius = pair.waked_radius * ((point + 1) / 2) ** 0.5
            for angle in _ANGLES:
                radial = np.hypot(pair.radial + radius * np.cos(angle), radius * np.sin(angle))
                mean = mean + weight / (2 * len(_ANGLES)) * self.shape(pair._replace(radial=radial))
        return mean

    def edge_radius(self, pair: Pair) -> Traced:
        """Return the radius of the wake in m, within which blockage gives no speed-up. Defining it is optional.

        Without it, the edge is where `shape` has fallen to exp(-2) of its value on the axis: two sigma of a Gaussian.
        """
        raise NotImplementedError

    def added_ti_amplitude(self, thrust: Traced, ambient: Traced) -> Traced:
        """Return the factor of the added turbulence intensity that depends only on the rotor that casts the wake.

        The wake adds this times ``added_ti_shape(pair)``. The largest addition at a rotor is combined with the ambient
        intensity in quadrature.

        Parameters
        ----------
        thrust : float or ndarray
            The thrust coefficient of the rotor that casts the wake.
        ambient : float or ndarray
            The ambient turbulence intensity, as a fraction.

        Returns
        -------
        float or ndarray
            A turbulence intensity as a fraction, for each thrust and ambient intensity. By default it is 0.
        """
        return 0.0

    def added_ti_shape(self, pair: Pair) -> Traced:
        """Return the factor of the added turbulence intensity that depends on where the waked rotor is.

        Parameters
        ----------
        pair : Pair
            As for `shape`.

        Returns
        -------
        float or ndarray
            A dimensionless factor for each pair. By default it is 0, so the wake adds no turbulence.
        """
        return 0.0


_MODELS: dict[str, type[WakeModel]] = {}


def link_former_names(model_class: type[WakeModel]) -> None:
    """Give each class in the hierarchy that defines a renamed method under one name the same method under the other.

    Mixins are included, so both names resolve to the same method, on an instance and through `super()`.
    """
    for ancestor in model_class.__mro__:
        members = vars(ancestor)
        for former, current in _FORMER_NAMES.items():
            if former in members and current not in members:
                setattr(ancestor, current, members[former])
            elif current in members and former not in members:
                setattr(ancestor, former, members[current])


def is_built_in(model_class: type[WakeModel]) -> bool:
    """Return whether a model is one of the package's own."""
    return model_class.__module__.startswith(f"mdao_farm.{_BUILT_IN_PACKAGE}.")


def _register(model_class: type[WakeModel]) -> None:
    name = model_class.name
    if not is_built_in(model_class) and name in (RANS, *registry.names(_BUILT_IN_PACKAGE)):
        raise InputError(
            f"the wake model name {name!r} is taken by a built-in model; give {model_class.__name__} another `name`"
        )
    earlier = _MODELS.get(name, model_class)
    if earlier.__qualname__ != model_class.__qualname__:
        raise InputError(f"the wake model name {name!r} is taken by {earlier.__qualname__}")
    _MODELS[name] = model_class


def wake_models() -> dict[str, type[WakeModel]]:
    """Return the built-in models and those that the user has defined, by name."""
    for name in registry.names(_BUILT_IN_PACKAGE):
        registry.load(_BUILT_IN_PACKAGE, "wake model", name)
    return dict(_MODELS)


def class_named(name: object) -> type[WakeModel]:
    """Return the latest definition of the model with this name, or raise InputError."""
    if isinstance(name, str) and (name in _MODELS or name in wake_models()):
        return _MODELS[name]
    raise InputError(unknown("wake model", name, [*wake_models(), RANS]), "deficit")
