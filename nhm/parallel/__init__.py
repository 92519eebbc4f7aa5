"""Domain decomposition and halo exchange."""
