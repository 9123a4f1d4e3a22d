"""OpenMDAO components, one a file, thin over the physics and the geometry."""
