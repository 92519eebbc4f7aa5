"""From a parent model's GRIB files and the bundled maps to fields on the model's grid."""
