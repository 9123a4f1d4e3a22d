"""Wake models that a user defines: their names, their definition anew, and the check against numpy."""

import numpy as np
import pytest
from support import small_case

import mdao_farm as mf
from mdao_farm import registry
from mdao_farm.flow.wakes import base, verification
from mdao_farm.flow.wakes.base import wake_models
from mdao_farm.flow.wakes.choice import choose_wake, wake_model
from mdao_farm.flow.wakes.models.niayifar import Niayifar

IN_A_ROW = [[0, 0], [500, 0]]


@pytest.fixture(autouse=True)
def forget_models(monkeypatch):
    monkeypatch.setattr(base, "_MODELS", wake_models())


def two_turbines(wake):
    turbine = {"diameter": 100, "thrust": 0.8, "power": {"form": "cube"}}
    wind = {"directions": [270], "probability": [1], "speeds": [10]}
    return small_case(turbines=2, turbine=turbine, wind=wind, wake=wake)


def efficiency(deficit):
    return pytest.approx((1 + (1 - deficit) ** 3) / 2, rel=1e-9)


def define_ring(depth):
    class Ring(mf.WakeModel):
        name = "ring"
        order: float = 2.0

        def shape(self, pair):
            return depth * np.exp(-(((pair.radial - 20) / pair.diameter) ** self.order))


def test_a_negative_base_to_a_parameter_and_a_class_defined_again():
    define_ring(0.3)
    case = two_turbines("ring")
    assert mf.evaluate(case, IN_A_ROW)["efficiency"] == efficiency(0.3 * np.exp(-0.04))
    define_ring(0.6)
    assert mf.evaluate(case, IN_A_ROW)["efficiency"] == efficiency(0.6 * np.exp(-0.04))


@pytest.mark.parametrize(
    ("fields", "cause"),
    [({}, "unknown key .*'order'"), ({"width": float, "order": float}, "needs `width`")],
)
def test_a_class_whose_parameters_no_longer_fit(fields, cause):
    type("Changing", (mf.WakeModel,), {"name": "changing", "__annotations__": {"order": float}, "order": 2.0})
    case = two_turbines("changing")
    type("Changing", (mf.WakeModel,), {"name": "changing", "__annotations__": fields})
    with pytest.raises(mf.InputError, match=f"read the case again .*{cause}"):
        mf.evaluate(case, IN_A_ROW)


@pytest.mark.parametrize("loaded", [True, False])
@pytest.mark.parametrize(("class_name", "name"), [("Jensen", "jensen"), ("Mine", "niayifar"), ("Mine", "rans")])
def test_the_name_of_a_built_in_model_is_refused(class_name, name, loaded, monkeypatch):
    if not loaded:
        monkeypatch.setattr(base, "_MODELS", {})
    with pytest.raises(mf.InputError, match=f"'{name}' is taken by a built-in model"):
        type(class_name, (mf.WakeModel,), {"name": name})


def test_a_formula_that_compiles_to_other_values_is_refused():
    class InPlace(mf.WakeModel):
        name = "in-place"

        def shape(self, pair):
            area = 1 + pair.downwind / pair.diameter
            twice = area
            twice *= 2  # for an array, this doubles `area` too
            return 1 / (area + twice)

    with pytest.raises(mf.InputError, match=r"in-place wake's shape gives .* when compiled, but .* with numpy"):
        wake_model(choose_wake("in-place"))


def test_nan_that_compiled_code_would_hide_is_refused():
    class Hidden(mf.WakeModel):
        name = "hidden"

        def shape(self, pair):
            return 0.1

        def added_ti_shape(self, pair):
            return np.maximum(np.sqrt(1 - pair.radial / pair.diameter), 0)

    with pytest.raises(mf.InputError, match="hidden wake's added_ti_shape must be finite, but numpy gives nan"):
        wake_model(choose_wake("hidden"))


def test_built_in_models_are_not_compiled_for_the_check(monkeypatch):
    monkeypatch.setattr(verification, "verify_compiled_formulas", lambda *_: pytest.fail("it was checked"))
    built_in = registry.names("flow.wakes.models")
    assert [wake_model(choose_wake(name)).name for name in built_in] == list(built_in)


def test_a_subclass_of_a_built_in_model_passes_the_check():
    class Doubled(Niayifar):
        name = "doubled"

        def stirring(self, thrust, ambient):
            return 2 * super().stirring(thrust, ambient)

    crespo = 0.73 * 0.25**0.8325 * 0.1**0.0325  # a thrust coefficient of 0.75 is an induction of 0.25
    assert wake_model(choose_wake("doubled")).added_ti_amplitude(0.75, 0.1) == pytest.approx(2 * crespo)


def adding(method, amount, *bases):
    """Return a class whose `method` adds `amount` to that of the next class, which it calls by the same name."""

    def add(self, *arguments):
        return amount + getattr(super(made, self), method)(*arguments)

    made = type("Adding", bases, {method: add})
    return made


@pytest.mark.parametrize(
    ("names", "arguments"), [(("stirring", "added_ti_amplitude"), (0.8, 0.1)), (("stirred", "added_ti_shape"), (None,))]
)
@pytest.mark.parametrize("spelling", range(16))
def test_former_and_present_names_are_one_method(names, arguments, spelling):
    """Each of a parent, its sibling, a plain mixin and the child uses either name, and all are reached once."""
    parent, sibling, mixin, child = (names[spelling >> bit & 1] for bit in range(4))
    bases = adding(mixin, 1), adding(parent, 10, mf.WakeModel), adding(sibling, 100, mf.WakeModel)
    inheriting = type("Inheriting", bases, {})()
    overriding = adding(child, 1000, *bases)()
    for name in names:
        assert getattr(inheriting, name)(*arguments) == 111
        assert getattr(overriding, name)(*arguments) == 1111


def test_a_former_name_can_switch_added_turbulence_off():
    class Calm(Niayifar):
        stirred = mf.WakeModel.stirred

    assert Calm.added_ti_shape is mf.WakeModel.added_ti_shape


def test_a_former_name_assigned_after_the_definition(monkeypatch):
    monkeypatch.setattr(verification, "verify_compiled_formulas", lambda *_: None)

    class Late(mf.WakeModel):
        name = "late"

    Late.stirred = lambda self, pair: 0.5
    assert wake_model(choose_wake("late")).added_ti_shape(None) == 0.5
