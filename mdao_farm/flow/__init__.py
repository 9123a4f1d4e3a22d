"""The physics, as compiled kernels."""
