"""First layouts, one method a file. Each has `start(case, rng, **options)`, whose result is then repaired."""
