"""The compressible equations of motion and the transport of water."""
