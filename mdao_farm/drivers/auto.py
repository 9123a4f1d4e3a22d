"""The default driver."""

from mdao_farm.drivers.lbfgs import LbfgsDriver

DRIVER = LbfgsDriver
