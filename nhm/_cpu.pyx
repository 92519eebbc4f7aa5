"""The one extension built for any CPU: it tells whether this one can run the others."""

cdef extern from "cpu_check.h":
    const char* first_missing_feature()


def missing_feature():
    """An instruction set that the kernels use and this CPU lacks, or an empty string."""
    return first_missing_feature().decode()
