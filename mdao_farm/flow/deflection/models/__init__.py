"""The deflection models, one in each file, under the name `MODEL`."""
