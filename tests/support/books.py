"""Test portfolios, as request documents."""

import numpy as np

# Exposure:PD:loading, from Martin, Credit Portfolio Modeling Handbook. LGD is 1.
_TABLE_13_1 = """
1:0.02:0.5 2:0.01:0.5 1.3:0.02:0.5 1:0.1:0.5 25:0.001:0.5 2:0.01:0.5 3:0.01:0.5 12:0.005:0.5 2:0.007:0.5
2:0.007:0.5 3.4:0.007:0.5 1.7:0.03:0.5 2.1:0.01:0.5 15:0.002:0.5 2:0.007:0.5 2:0.007:0.5 3.4:0.007:0.5
1.7:0.03:0.5 2.1:0.01:0.5 2:0.007:0.5 2:0.007:0.7 3.4:0.007:0.7 1.7:0.03:0.7 2.1:0.01:0.7 2:0.007:0.7
2:0.007:0.7 3.4:0.007:0.7 1.7:0.03:0.7 2.1:0.01:0.7 2:0.007:0.7 2:0.007:0.7 3.4:0.007:0.7 1.7:0.03:0.7
2.1:0.01:0.7 2:0.007:0.7 2:0.007:0.3 3.4:0.007:0.3 1.7:0.03:0.3 2.1:0.01:0.3 2:0.007:0.3 2:0.007:0.3
3.4:0.007:0.3 1.7:0.03:0.3 2.1:0.01:0.3 2:0.007:0.3 2:0.007:0.3 3.4:0.007:0.3 1.7:0.03:0.3 2.1:0.01:0.3
1.5:0.008:0.3
"""
_TABLE_8_2 = """
2.27:0.0044:0.43 1.19:0.0081:0.42 0.1:0.0095:0.33 0.28:0.0075:0.39 0.49:0.0068:0.52 0.18:0.0108:0.46
0.75:0.0121:0.58 0.54:0.0014:0.56 0:0.0051:0.53 3.91:0.0013:0.31 0.1:0.0258:0.48 3.01:0.0092:0.36
3:0.001:0.56 0.77:0.005:0.32 0.57:0.0047:0.32 0.76:0.0042:0.34 1.17:0.0059:0.46 2.16:0.0062:0.51
0.99:0.007:0.52 3.17:0:0.45 0.82:0.0053:0.54 0.3:0.0094:0.58 1.39:0.002:0.54 0.43:0.0012:0.33
0.88:0.0005:0.54 0.23:0.0169:0.35 0.42:0.0037:0.57 1.02:0.0247:0.39 2.73:0.0032:0.34 0.61:0.0002:0.32
1.1:0.0237:0.5 5.85:0.0003:0.59 0.5:0.0517:0.41 0.6:0.0011:0.33 0.93:0.0015:0.46 0.77:0.0089:0.52
0.7:0.03:0.47 0.13:0.0114:0.52 0.36:0.0313:0.58 1.08:0.0402:0.58 2.06:0.0115:0.5 1.26:0.0048:0.43
0.13:0.0017:0.46 0.21:0.0071:0.34 0.62:0.0094:0.45 0.28:0.0032:0.36 0.14:0.0022:0.42 1.62:0.0094:0.54
3.2:0.009:0.32 0.82:0.0157:0.32
"""


def loan(name, exposure=1.0, pd=0.01, lgd=1.0, **fields):
    return {"id": str(name), "exposure": exposure, "pd": pd, "lgd": lgd, **fields}


def _one_factor(table):
    rows = (map(float, row.split(":")) for row in table.split())
    return [
        loan(n, exposure, pd, loadings={"V": loading}) for n, (exposure, pd, loading) in enumerate(rows, 1)
    ]


TABLE_13_1, TABLE_8_2 = _one_factor(_TABLE_13_1), _one_factor(_TABLE_8_2)


def random_book(seed, count=30, short_share=0.2):
    """Longs and shorts on shared obligors, with three factors and a `desk` tag that some positions lack."""
    rng = np.random.default_rng(seed)
    obligors = [
        {
            "obligor": f"O{n}",
            "pd": float(10 ** rng.uniform(-2.7, -0.8)),
            "loadings": {
                str(name): rng.uniform(-0.1, 0.45) for name in rng.choice(list("abc"), 2, replace=False)
            },
        }
        for n in range(2 * count // 3)
    ]
    positions = [
        loan(
            f"L{n}",
            exposure=rng.lognormal() * (-1 if rng.random() < short_share else 1),
            lgd=rng.uniform(0.2, 0.9),
            tags={"desk": f"D{rng.integers(3)}"} if n % 7 else {},
            **obligors[rng.integers(len(obligors))],
        )
        for n in range(count)
    ]
    copula = {"kind": "student_t", "dof": 4} if seed % 2 else {"kind": "gaussian"}
    return {"model": {"factors": list("abc"), "correlation": 0.3, "copula": copula}, "positions": positions}


COHERENT_MEASURES = [
    {"kind": "mean"},
    {"kind": "es", "level": 0.99},
    {"kind": "step", "levels": [0.5, 0.99, 0.999], "weights": [1, 10, 100]},
    {"kind": "exponential", "kappa": 50, "start": 0.9},
    {"kind": "power", "level": 0.99, "degree": 3},
    {"kind": "aimin", "t": 2},
    {"kind": "aimax", "t": 0.5},
    {"kind": "wang", "shift": 1},
    {"kind": "distortion", "points": [[0.01, 0.5], [0.1, 0.9]]},
]
ALL_MEASURES = [
    *COHERENT_MEASURES,
    {"kind": "std"},
    {"kind": "var", "level": 0.99},
    {"kind": "tce", "level": 0.99},
    {"kind": "gaussian_var", "level": 0.99},
    {"kind": "es", "level": 0.99, "normalized": True},
]
