"""The operational system around the model: case files, input, products, the command line."""
