"""Work on several cores: kernels on threads, whole runs on processes."""
