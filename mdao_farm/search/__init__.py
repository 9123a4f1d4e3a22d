"""Geometry for optimizers, layout repair, first layouts and the compiled move loops."""
