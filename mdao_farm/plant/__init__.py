"""What is designed: turbine, wind, site and case, as frozen and validated data."""
