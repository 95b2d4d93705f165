"""Speed and fidelity of the methods `fourier` and `paper`. About three minutes in all.

    python benchmarks/sampling.py [--ratios] [--cores] [--harmonics] [--reproduction]

Our figures go through `gm.sample` and include the checks, the statistics and writing to disk.
"""

import argparse
import tempfile
import time
import warnings

import numpy as np
from threadpoolctl import threadpool_limits

import gmperiodic as gm
from gmperiodic import published
from gmperiodic.fourier.series import as_reals, from_reals
from gmperiodic.sampling.truncated import fourier, paper, residuals
from gmperiodic.sampling.truncated.base import NOT_CONFIRMED, NOT_CONVERGED

SEED = 1


class Lean:
    """The baselines' residuals at κ = 2: plain NumPy, with the transforms as two small matrices."""

    def __init__(self):
        k = np.arange(3)
        basis = from_reals(np.eye(5))
        waves = np.exp(2j * np.pi * np.outer(k, np.arange(9)) / 9)
        weights = np.sqrt([1, 2, 2, 2, 2])
        self.values = (basis * [1, 2, 2] @ waves).real
        self.project = as_reals(waves.conj().T / 9) * weights
        self.cut = self.project / weights @ self.values
        self.slope = as_reals(2j * np.pi * k * basis) * weights
        self.blocks = np.einsum("jt,ti->tij", self.values, self.project).reshape(9, 25)
        self.slopes = np.kron(np.eye(3, 6), self.slope.T)

    def residual(self, x):
        x = x.reshape(6, 5)
        beta_s, beta_1, beta_2, beta_m, s_x, g_x = x @ self.values
        u = beta_s - beta_1
        intake = u * g_x
        sides = beta_s * u * (s_x - 1), beta_1 * (intake + beta_2 - beta_m - u), beta_2 * intake
        return (np.array(sides) @ self.project - x[:3] @ self.slope).ravel()

    def jacobian(self, x):
        beta_s, beta_1, beta_2, beta_m, s_x, g_x = x.reshape(6, 5) @ self.values
        u, s, g = beta_s - beta_1, s_x - 1, g_x - 1
        p = np.zeros((3, 6, 9))
        p[0, 0], p[0, 1], p[0, 4] = (u + beta_s) * s, -beta_s * s, beta_s * u
        p[1, :4] = beta_1 * g, (u - beta_1) * g + beta_2 - beta_m, beta_1, -beta_1
        p[2, :3] = beta_2 * g_x, -beta_2 * g_x, u * g_x
        p[1, 5], p[2, 5] = beta_1 * u, beta_2 * u
        return (p @ self.blocks).reshape(3, 6, 5, 5).swapaxes(1, 2).reshape(15, 30) - self.slopes

    def paper_objective(self, x):
        x = x.reshape(6, 5)
        beta_s, beta_1, beta_2, beta_m, s_x, g_x = x @ self.values
        u = beta_s - beta_1
        growth, intake = (beta_s * u) @ self.cut, (u * g_x) @ self.cut
        sides = growth * (s_x - 1), beta_1 * (intake + beta_2 - beta_m - u), beta_2 * intake
        r = (np.array(sides) @ self.project - x[:3] @ self.slope).ravel()
        return r @ r

    def confirm(self, x):
        """The baselines must solve the problems that we solve."""
        assert np.allclose(self.residual(x), residuals.as_vector(residuals.exact_residual(x)))
        assert np.allclose(self.jacobian(x), residuals.exact_jacobian(x))
        assert np.isclose(self.paper_objective(x), residuals.objective(residuals.paper_residual(x)))


def table(header, rows):
    for row in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(row), "|")
    print(flush=True)


def duration(seconds):
    scale, unit = (1, "s") if seconds >= 1 else (1e3, "ms") if seconds >= 1e-3 else (1e6, "µs")
    return f"{seconds * scale:.3g} {unit}"


def timed_study(starts, *, harmonics=2, **options):
    """Seconds per start, and the summary. Imports come first."""
    gm.sample(1, method=options["method"], harmonics=min(harmonics, 3), progress=False)
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        study = gm.sample(
            starts, harmonics=harmonics, seed=SEED, out=folder, progress=False, **options
        )
        return (time.perf_counter() - began) / starts, study.summary()


def timed_baseline(solve, starts):
    points = fourier.FourierSampler().starts(SEED, 0, starts)
    began = time.perf_counter()
    for point in points:
        solve(point)
    return (time.perf_counter() - began) / starts


def converged(summary):
    failed = sum(summary.dropped.get(reason, 0) for reason in (NOT_CONVERGED, NOT_CONFIRMED))
    return 1 - failed / summary.starts


def ratios():
    """Per start on one core, against SciPy with the same stopping rule and no checks or storage."""
    lean = Lean()
    lean.confirm(fourier.FourierSampler().starts(SEED, 0, 1)[0])

    def least_squares(method):
        return lambda x: fourier.least_squares(lean.residual, lean.jacobian, x, method)

    ours = {
        "fourier": timed_study(1_000_000, method="fourier", workers=1)[0],
        "paper": timed_study(8192, method="paper", workers=1)[0],
    }
    baselines = [
        ("fourier", "`least_squares`, its default `trf`", least_squares("trf"), 500),
        ("fourier", "`least_squares`, `dogbox`", least_squares("dogbox"), 500),
        ("paper", "Nelder-Mead", lambda x: paper.minimize(lean.paper_objective, x), 40),
    ]
    rows = []
    for method, name, solve, starts in baselines:
        theirs, our = timed_baseline(solve, starts), ours[method]
        rows.append([method, duration(our), name, duration(theirs), f"{theirs / our:,.0f}"])
    table(["method", "per start", "baseline", "per start", "ratio"], rows)


def cores():
    """Two workers against one. They take turns, and each has the best of five rounds."""
    rows = []
    for method, starts in (("fourier", 1_000_000), ("paper", 16_384)):
        times = [timed_study(starts, method=method, workers=count)[0] for count in (1, 2) * 5]
        one, two = min(times[::2]), min(times[1::2])
        rows.append([method, f"{starts:,}", duration(one), duration(two), f"{one / two:.2f}"])
    table(["method", "starts", "one worker, per start", "two workers", "ratio"], rows)


def harmonics():
    """The cost at each κ on one core."""
    sizes = {
        "fourier": {2: 500_000, 4: 100_000, 8: 20_000, 16: 4096, 32: 512, 64: 64},
        "paper": {2: 2048, 4: 256, 8: 32, 16: 8, 32: 8, 64: 8},
    }
    warnings.filterwarnings("ignore", "Nelder-Mead hardly ever")  # The table shows it.
    rows = []
    for method, by_kappa in sizes.items():
        for kappa, starts in by_kappa.items():
            each, summary = timed_study(starts, method=method, harmonics=kappa, workers=1)
            shares = f"{converged(summary):.3%}", f"{summary.kept / starts:.1%}"
            rows.append([method, str(kappa), f"{starts:,}", duration(each), *shares])
    table(["method", "κ", "starts", "per start", "converged", "kept"], rows)


def reproduction():
    """`paper` over 20,000 starts, beside the publication's 110,000."""
    study = gm.sample(20_000, method="paper", seed=SEED, progress=False)
    summary, stable = study.summary(), study.column("verdict") > 0

    def distance(rows, system):
        ours = [study.column(name)[rows].mean() for name in published.TABLE_2]
        theirs = [getattr(moments, system) for moments in published.TABLE_2.values()]
        return f"{np.sqrt(np.mean(np.subtract(ours, theirs) ** 2)):.3f}"

    def correlation(name):
        return f"{np.corrcoef(study.column(name), study.column('log_multiplier'))[0, 1]:+.2f}"

    kept, share = summary.kept / summary.starts, summary.stable / summary.kept
    rows = [
        ["kept", f"{kept:.1%}", f"{published.KEPT / published.STARTS:.1%}"],
        ["stable among kept", f"{share:.1%}", f"{published.STABLE / published.KEPT:.1%}"],
        ["mean F", f"{study.column('F').mean():.2e}", f"{published.MEAN_F:.2e}"],
        ["Table 2, stable means: rms distance", distance(stable, "mean_stable"), ""],
        ["Table 2, unstable means: rms distance", distance(~stable, "mean_unstable"), ""],
        *([f"r of `{name}` with ln λ", correlation(name), ""] for name in ("s_x_0", "g_x_0")),
        ["min_scale > 0", f"{np.mean(study.column('min_scale') > 0):.1%}", ""],
        ["median closure", f"{np.median(study.column('closure')):.2f}", ""],
        ["median defect", f"{np.median(study.column('defect')):.2f}", ""],
    ]
    table(["figure", "ours", published.CREDIT], rows)


SECTIONS = {run.__name__: run for run in (ratios, cores, harmonics, reproduction)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    for name, section in SECTIONS.items():
        parser.add_argument(f"--{name}", action="store_true", help=section.__doc__)
    chosen = [name for name, wanted in vars(parser.parse_args()).items() if wanted]
    with threadpool_limits(1):
        for name in chosen or SECTIONS:
            print(f"{SECTIONS[name].__doc__}\n")
            SECTIONS[name]()
