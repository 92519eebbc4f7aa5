"""From the model's state to what users get: diagnostics, GRIB2 files and a map."""
