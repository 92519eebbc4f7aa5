import importlib
import sys

import numpy as np
import pytest

import nhm._cpu as cpu
import nhm._machine as kernels
from nhm.machine import REAL


def exp_and_log(x):
    x = x.astype(REAL)
    exponential, logarithm = np.empty_like(x), np.empty_like(x)
    kernels.exp_and_log(x, exponential, logarithm)
    return x.astype(float), exponential, logarithm


def test_exp_is_within_three_roundings():
    x, exponential, _ = exp_and_log(np.linspace(-87, 87, 2**16))
    np.testing.assert_allclose(exponential, np.exp(x), rtol=3.6e-7)


@pytest.mark.parametrize("x", [np.geomspace(1e-37, 1e37, 2**16), np.linspace(0.5, 2, 2**16)])
def test_log_is_within_three_roundings(x):
    x, _, logarithm = exp_and_log(x)
    np.testing.assert_allclose(logarithm, np.log(x), rtol=3.6e-7)


def test_a_cpu_without_the_instructions_gets_a_message(monkeypatch):
    monkeypatch.setattr(cpu, "missing_feature", lambda: "avx512f")
    with pytest.raises(ImportError, match=r"built for a CPU with avx512f.*NHM_MARCH"):
        importlib.reload(sys.modules["nhm"])
