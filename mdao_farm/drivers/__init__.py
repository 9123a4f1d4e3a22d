"""OpenMDAO drivers, one method a file. A file's `DRIVER` is the class that its name stands for."""
