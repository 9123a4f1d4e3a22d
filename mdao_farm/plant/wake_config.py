"""The wake model that a case asks for."""

from dataclasses import dataclass, field
from typing import Any

from mdao_farm.plant.validation import check_bool, check_choice, check_number, set_frozen_fields

RANS = "rans"
MAXIMUM = "max"
_NORMS_IN_WORDS = {MAXIMUM: "the largest wake counts", 1: "wakes add linearly", 2: "wakes add in squares"}
COMBINATION = ("norm", "thrust_at", "scaled_by", "rotor", "ground")  # the settings that every engineering model has
ADDED_MODELS = ("blockage", "deflection")  # the keys of `wake` that name a model beside that of the deficit
SCALES = ("free-stream", "local", "waked-rotor")
BLOCKAGE_SETTINGS = ("ground", "upwind_only", "edge")  # those that every blockage model has
DEFAULT_DEFLECTION = "jimenez"


@dataclass(frozen=True)
class BlockageConfig:
    """A blockage model by name, and its settings.

    Attributes
    ----------
    model : str
        The name of the model.
    ground : {"none", "image"}
        Whether each rotor has a mirror image below the ground, whose induction is added.
    upwind_only : bool
        Whether to leave out the speed-up behind a rotor, beside its wake.
    edge : float
        The speed-up fades in from 1 - `edge` to 1 + `edge` times the radius of the wake.
    parameters : dict
        The model's own parameters, by name.
    """

    model: str
    ground: str = "none"
    upwind_only: bool = False
    edge: float = 0.001
    parameters: dict[str, float] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        check_choice(self.ground, ("none", "image"), "ground")
        set_frozen_fields(
            self,
            upwind_only=check_bool(self.upwind_only, "upwind_only"),
            edge=check_number(self.edge, "edge", minimum=1e-9, maximum=0.5),
        )

    @property
    def settings(self) -> dict[str, Any]:
        """The keys of `wake.blockage` in a case file."""
        return {"model": self.model, **{key: getattr(self, key) for key in BLOCKAGE_SETTINGS}, **self.parameters}

    def in_words(self) -> str:
        """Return a short description for reports."""
        side = " upwind only" if self.upwind_only else ""
        return f"{self.model} blockage{side}" + (" with a ground image" if self.ground == "image" else "")


@dataclass(frozen=True)
class DeflectionConfig:
    """A model of the deflection of a yawed rotor's wake.

    Attributes
    ----------
    model : str
        The name of the model.
    parameters : dict
        The model's own parameters, by name.
    """

    model: str
    parameters: dict[str, float] = field(default_factory=dict, hash=False)

    @property
    def settings(self) -> dict[str, Any]:
        """The keys of `wake.deflection` in a case file."""
        return {"model": self.model, **self.parameters}

    def in_words(self) -> str:
        """Return a short description for reports."""
        return "no deflection" if self.model == "none" else f"{self.model} deflection"


@dataclass(frozen=True, eq=False)
class WakeConfig:
    """A wake model by name, its parameters, and how single wakes are combined.

    The RANS model uses only `deficit` and `parameters`.

    Attributes
    ----------
    deficit : str
        The name of the wake deficit model, or "rans".
    norm : float or "max"
        The p-norm by which deficits are superposed: 1 is the linear sum, 2 the root sum of squares, and "max" takes
        the largest deficit.
    thrust_at : {"free-stream", "local"}
        The wind speed at which a turbine's thrust coefficient is read: without wakes, or with them.
    scaled_by : {"free-stream", "local", "waked-rotor"}
        The wind speed of which a wake's deficit is a fraction: the free stream or the waked speed at the turbine that
        makes the wake, or the free stream at the rotor that it reaches.
    rotor : {"hub", "average"}
        Whether a deficit is taken at the hub, or averaged over the rotor.
    ground : {"none", "image"}
        Whether each wake has a mirror image below the ground.
    parameters : dict
        The deficit model's own parameters, by name.
    blockage : BlockageConfig or None
        The model of how rotors slow the wind ahead of them.
    deflection : DeflectionConfig or None
        The model of how a yawed rotor moves its wake. With None, it is DEFAULT_DEFLECTION.
    """

    deficit: str
    norm: Any = 2
    thrust_at: str = "free-stream"
    scaled_by: str = "free-stream"
    rotor: str = "hub"
    ground: str = "none"
    parameters: dict[str, Any] = field(default_factory=dict)
    blockage: BlockageConfig | None = None
    deflection: DeflectionConfig | None = None

    def __post_init__(self) -> None:
        if isinstance(self.norm, str):
            check_choice(self.norm, [MAXIMUM], "norm")
        else:
            set_frozen_fields(self, norm=check_number(self.norm, "norm", minimum=1, maximum=16))
        check_choice(self.thrust_at, ("free-stream", "local"), "thrust_at")
        check_choice(self.scaled_by, SCALES, "scaled_by")
        check_choice(self.rotor, ("hub", "average"), "rotor")
        check_choice(self.ground, ("none", "image"), "ground")

    @property
    def is_rans(self) -> bool:
        """Whether the flow is solved by RANS, and not by an engineering wake model."""
        return self.deficit == RANS

    @property
    def settings(self) -> dict[str, Any]:
        """The keys of `wake` in a case file. The RANS model has none for how wakes combine."""
        combination = {} if self.is_rans else {key: getattr(self, key) for key in COMBINATION}
        models = {"blockage": self.blockage, "deflection": self.deflection}
        named = {key: model.settings for key, model in models.items() if model}
        return {"deficit": self.deficit, **combination, **self.parameters, **named}

    def _parameters_in_words(self) -> list[str]:
        given = {
            key: f"{value:.4g}" if isinstance(value, float) else value
            for key, value in self.parameters.items()
            if value
        }
        if "expansion_per_turbulence" in given:
            constant = f"{given.pop('expansion')} + " if "expansion" in given else ""
            given = {"expansion": f"{constant}{given.pop('expansion_per_turbulence')} times the turbulence", **given}
        return [f"{key.replace('_', ' ')} {value}" for key, value in given.items()]

    def in_words(self) -> str:
        """Return a one-line description for reports."""
        phrases = [self.deficit, *self._parameters_in_words()]
        if not self.is_rans:
            phrases.append(_NORMS_IN_WORDS.get(self.norm) or f"wakes add with the exponent {self.norm:g}")
            phrases.append(f"thrust at the {'waked' if self.thrust_at == 'local' else 'free'} speed")
            if self.rotor == "average":
                phrases.append("rotor average")
            if self.ground == "image":
                phrases.append("ground image")
        phrases += [model.in_words() for model in (self.blockage, self.deflection) if model]
        return ", ".join(phrases)
