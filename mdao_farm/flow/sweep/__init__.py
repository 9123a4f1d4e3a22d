"""The general wake solver, which goes downwind from turbine to turbine, and its adjoint.

It is the one solver that knows all the physics. The pair kernel and the incremental evaluator are faster on the cases
that they support, and the tests hold them to the sweep. Blockage is an iteration around it, in `blockage/`.

A wake may have an axis of its own, which is turned from the wind's direction. `pair_geometry` gives a rotor's place
relative to that axis, and `add_pair_adjoint` has its adjoint. The downwind order stays that of the wind's direction.
A yawed rotor's wake bends away from that axis, which the formulas of a pair take into account.

A turbine's rank is its place in the downwind order of one direction. The wind speeds of a direction are solved
in blocks of eight, which fill the lanes of a vector. As usual in reverse-mode differentiation, `x_bar` is
the derivative by x of the quantity that the caller has seeded.

Rotors that do not wake each other form a group. Each step of the work has its own loop over a group, since a processor
overlaps the turns of a short loop, but waits on the chain of dependent operations in a long one.
"""
