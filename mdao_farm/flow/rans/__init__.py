"""Steady 3-D RANS with actuator disks and a discrete adjoint, after King et al. (2017). See docs/rans.md.

Lengths are in rotor diameters and speeds in units of the free hub speed. x runs with the wind, y to its left, z up.
"""
