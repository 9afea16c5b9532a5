"""A callable's hash changes with all that it reads, or else it is known to be incomplete."""

import os
import subprocess
import sys
import types

import numpy as np
import pytest

from lrns.problem.content import content_of

PRELUDE = """
import abc, collections, dataclasses, functools, itertools, math, os, pathlib, random, time, types, typing
import numpy as np, scipy, scipy.interpolate as si, scipy.sparse, scipy.special, skfem
grid = np.linspace(0, 1, 6)
cloud = np.random.default_rng(0).random((12, 2))
"""
# Each defines f, in which K stands for a number that is edited.
KNOWN = [
    "f = lambda x: K * np.sin(np.pi * x[0]) + np.where(x[1] > 0.5, math.e, np.linalg.norm(x, axis=0))",
    "f = lambda x: scipy.special.erf(K * x[0]) * (x[0].dtype.kind in {'f', 'i', 'u'})",
    "def f(x):\n out = np.zeros_like(x[0], dtype=np.float64)\n out[x[0] > 0.5] = K\n return out",
    "k = K\ndef g(): return sum(k for _ in range(2))\nf = lambda x: g()",
    "f = (lambda k, np: lambda x: k * np.cos(x[0]))(K, np)",
    "f = lambda x, *, k=K: k",
    "def f(x): return f.k\nf.k = K",
    "class C: k = K\nf = lambda x: C.k",
    "class A: k = K\nclass B(A):\n def __call__(self, x): return self.k\nf = B()",
    "class A(abc.ABC):\n def g(self): return K\nclass B(A):\n def g(self, x): return super().g()\nf = B().g",
    "class C:\n __slots__ = ('__k', 'z')\n def __init__(s, k): s.__k = k\n def __call__(s, x): return s.__k\nf = C(K)",
    "class C:\n @property\n def k(s): return s.g()\n @staticmethod\n def g(): return K\nc = C()\nf = lambda x: c.k",
    "class C:\n k = K\n @classmethod\n def g(cls, x): return cls.k\nf = C.g",
    "class M(type): k = K\nclass C(metaclass=M): pass\nf = lambda x: C.k",
    "@dataclasses.dataclass(frozen=True, slots=True)\nclass C:\n k: float = K\nf = lambda x: C().k",
    "class C(typing.NamedTuple):\n k: float\n def __call__(self, x): return self.k\nf = C(K)",
    "class F(float): pass\nk = F(K)\nf = lambda x: k",
    "c = types.SimpleNamespace(a={'k': [np.array([K], object)]})\nf = lambda x: c.a['k'][0][0]",
    "m = types.ModuleType('mine'); m.inner = types.ModuleType('inner'); m.inner.k = K\nf = lambda x: m.inner.k",
    "f = functools.partial(lambda x, k: k, k=K)",
    "get = {'k': K}.get\nf = lambda x: get('k')",
    "@functools.wraps(np.ones)\ndef f(x): return K",
    "a = np.ma.array([1.0, 2.0], mask=[K == 2, False])\nf = lambda x: a.sum()",
    "a = scipy.sparse.eye_array(2) * K\nf = lambda x: a.sum()",
    "m = skfem.MeshTri().scaled([K, 1]).with_defaults()\nf = lambda x: m.p.sum()",
    *(
        f"g = {made}\nf = lambda x: g(x[0])"
        for made in (
            "np.vectorize(lambda s: K * s)",
            "np.poly1d([K, 1])",
            "np.polynomial.Chebyshev([K, 1])",
            "si.interp1d(grid, K * grid)",
            "si.interp1d(grid, K * grid, 'cubic')",
            "si.CubicSpline(grid, K * grid)",
            "si.PchipInterpolator(grid, K * grid)",
            "si.make_interp_spline(grid, K * grid)",
            "si.UnivariateSpline(grid, K * grid)",
        )
    ),
    *(
        f"g = {made}\nf = lambda x: g(x.T)"
        for made in (
            "si.RegularGridInterpolator((grid, grid), K * np.eye(6))",
            "si.LinearNDInterpolator(cloud, K * cloud[:, 0])",
            "si.NearestNDInterpolator(K * cloud, cloud[:, 0])",
            "si.RBFInterpolator(cloud, K * cloud[:, 0])",
        )
    ),
]
UNKNOWN = [
    *(
        f"f = lambda x: {body}"
        for body in (
            "float(open('k').read())",
            "np.loadtxt('k')",
            "np.load('k.npy')",
            "np.fromfile('k')",
            "pathlib.Path('k').read_text()",
            "os.environ['k']",
            "os.getenv('k')",
            "time.time()",
            "np.datetime64('now')",
            "random.random()",
            "np.random.rand()",
            "np.random.default_rng().random()",
            "getattr(np, 'pi')",
            "eval('k')",
            "globals()['k']",
            "f.__globals__['k']",
            "__import__('os')",
            "(lambda module: module.load('k'))(np)",
            "[np.load(name) for name in 'ab']",
        )
    ),
    "def f(x):\n import settings\n return settings.k",
    "def f(x):\n global n\n n += 1",
    "p = pathlib.Path('k')\nf = lambda x: p.read_text()",
    "r = np.random.default_rng(0)\nf = lambda x: r.random()",
    "r = np.random.default_rng(0).random\nf = lambda x: r()",
    "c = itertools.count()\nf = lambda x: next(c)",
    "c = map(abs, [1, 2])\nf = lambda x: next(c)",
    "s = [1, 2]\nf = lambda x: s.pop()",
    "g = functools.cache(lambda: 1)\nf = lambda x: g()",
    "f = np.frompyfunc(lambda x: 1, 1, 1)",
    "f = np.vectorize(lambda x: time.time())",
    "f = functools.partial(np.loadtxt, 'k')",
    "class A:\n def g(s): return time.time()\nclass B(A):\n def __call__(s, x): return s.g()\nf = B()",
    "m = types.ModuleType('mine'); m.__getattr__ = os.getenv\nf = lambda x: m.HOME",
    "many = [[n] for n in range(30_000)]\nf = lambda x: many[-1][0]",
    "import numba\nf = numba.njit(lambda x: x[0])",
    "import pandas\nf = lambda x: pandas.read_csv('k')",
]


def defined(source, k=2):
    module = types.ModuleType("users_script")
    exec(PRELUDE + source.replace("K", str(k)), vars(module))
    return module.f


@pytest.mark.parametrize("source", KNOWN)
def test_the_hash_follows_what_a_callable_reads(source):
    first, same, edited = defined(source), defined(source), defined(source, 3)
    for function in (first, same, edited, first):
        function(np.full((2, 3), 0.6))
    assert content_of(first).doubt == ""
    assert content_of(first) == content_of(same) != content_of(edited)


@pytest.mark.parametrize("source", UNKNOWN)
def test_what_cannot_be_known_is_doubted(source):
    assert content_of(defined(source)).doubt


def test_the_name_of_the_time_argument_counts():
    assert content_of(lambda x, t=0: t) != content_of(lambda x, s=0: s)


def test_another_process_finds_the_same_hashes():
    script = f"import runpy; t = runpy.run_path({__file__!r})\n"
    script += "for s in t['KNOWN']: print(t['content_of'](t['defined'](s))[0])"
    printed = subprocess.check_output(
        [sys.executable, "-c", script], env=os.environ | {"PYTHONHASHSEED": "7"}, text=True
    )
    assert printed.split() == [content_of(defined(source)).sha256 for source in KNOWN]
