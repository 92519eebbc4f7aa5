"""Builds the Cython kernels. NHM_MARCH picks the CPU; NHM_FLOAT64=1 doubles the precision."""

import os
import platform
import runpy
import shlex
import subprocess
import sysconfig
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

ARCHITECTURE = f"-march={os.environ.get('NHM_MARCH') or 'native'}"
FLOAT64 = os.environ.get("NHM_FLOAT64") == "1"
X86_FEATURES = [
    "sse4.2", "avx", "avx2", "fma", "bmi2",
    "avx512f", "avx512dq", "avx512bw", "avx512vl", "avx512vbmi",
]  # fmt: skip

# Nothing here lets the compiler reorder or fuse arithmetic: results must repeat to the bit.
KERNEL_FLAGS = [
    "-O3", "-g0", ARCHITECTURE, "-fopenmp",
    "-ffp-contract=off", "-fno-math-errno", "-fno-trapping-math", "-fno-wrapv",
    "-DNHM_FLOAT64" if FLOAT64 else "-fsingle-precision-constant",
]  # fmt: skip

# The dynamics wants each loop over levels in one piece, with its loops over quantities unrolled.
# The same makes the microphysics a fifth slower, as its code outgrows the instruction cache.
DYNAMICS_FLAGS = [
    "--param=max-inline-insns-single=1000", "--param=large-function-growth=1000",
    "--param=max-completely-peeled-insns=2000",
]  # fmt: skip


def cpu_requirements() -> str:
    """The instruction sets that the compiler may use, in the form cpu_check.h takes."""
    if platform.machine() != "x86_64":
        return ""
    compiler = shlex.split(os.environ.get("CC") or sysconfig.get_config_var("CC"))
    macros = subprocess.check_output(
        [*compiler, ARCHITECTURE, "-dM", "-E", "-x", "c", os.devnull], text=True
    )
    used = [name for name in X86_FEATURES if f"__{name.upper().replace('.', '_')}__" in macros]
    return " ".join(f'NEED("{name}")' for name in used)


def extension(source: Path) -> Extension:
    name = ".".join(source.with_suffix("").parts)
    if name == "nhm._cpu":
        macros = [("NHM_CPU_FEATURES", cpu_requirements())]
        return Extension(name, [str(source)], include_dirs=["csrc"], define_macros=macros)
    constants = runpy.run_path("nhm/constants.py")
    return Extension(
        name,
        [str(source)],
        include_dirs=["csrc"],
        depends=["setup.py", "nhm/constants.py", *map(str, Path("csrc").glob("*.h"))],
        define_macros=[(f"NHM_{key}", repr(constants[key])) for key in constants if key.isupper()],
        extra_compile_args=KERNEL_FLAGS + (DYNAMICS_FLAGS if "dynamics" in source.parts else []),
        extra_link_args=["-fopenmp"],
    )


setup(
    ext_modules=cythonize(
        [extension(source) for source in sorted(Path("nhm").rglob("*.pyx"))],
        build_dir="build/cython",
        compiler_directives={
            "language_level": 3,
            "boundscheck": False,
            "wraparound": False,
            "initializedcheck": False,
            "cdivision": True,
            "infer_types": True,
            "auto_pickle": False,
        },
    ),
    options={"build_ext": {"parallel": os.cpu_count()}},
)
