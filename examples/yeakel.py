"""The four figures of Yeakel et al. (2011): one species, predator and prey, intraguild predation.

Each of the first three sets a specific model beside the generalized one that contains it.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.collections import LineCollection

import gmperiodic as gm

SIGMOID = gm.Model({"X": "X^2/(k^2 + X^2) - X"}, {"k": 0.25}, start={"X": 1})  # Their eq. 15.
ROSENZWEIG = gm.Model(  # Their eq. 35, with logistic growth as a gain and a loss.
    {"X": "S - D - F", "Y": "F/2 - M"},
    {"k": 2, "m": 0.5},
    definitions={"S": "X", "D": "X^2/k", "F": "2*X*Y/(1 + X)", "M": "m*Y"},
    start={"X": 1, "Y": 0.5},
)


def panels(rows, columns):
    size = (4 * columns, 3.8 * rows)
    return plt.subplots(rows, columns, figsize=size, layout="constrained")


def generalized_parameters(model, name, values):
    """At each value of one parameter, the generalized parameters of every interior steady state."""
    found = []
    for value in values:
        changed = model.with_parameters({name: value})
        jacobian = gm.GeneralizedJacobian(changed)
        for state in gm.find_steady_states(changed):
            if state.is_interior:
                found.append({name: value, **state.point, **jacobian.parameters_at(state)})
    return {key: np.array([row[key] for row in found]) for key in found[0]}


def elasticity():
    """Figure 1: a Holling type III rate, and its elasticity."""
    figure, (left, right) = panels(1, 2)
    X = np.linspace(0.01, 5, 200)[None]
    model = SIGMOID.with_parameters(k=1)
    left.plot(X[0], model.rates(X)[0], color="black")
    left.set(xlabel="$X/k$", ylabel="reproduction $S(X)$")
    right.plot(X[0], model.elasticities(X)[0], color="black")
    right.set(xlabel="$X/k$", ylabel="elasticity $s_x$")
    return figure


def single_species(points):
    """Figure 2: both branches of the specific model lie on d_x = 1, and meet at s_x = d_x."""
    figure, (left, right) = panels(1, 2)
    diagram = gm.follow_branch(SIGMOID, "k", 0.02, 0.6)
    (fold,) = diagram.bifurcations
    values = 0.9999 * fold.value * np.sin(np.linspace(0.04, np.pi / 2, points))
    found = generalized_parameters(SIGMOID, "k", values)
    order = np.argsort(found["X"])
    k, X, s_x, d_x = (found[name][order] for name in ("k", "X", "f1_x", "f2_x"))  # F1 is the gain.
    for ax, path in ((left, np.column_stack([k, X])), (right, np.column_stack([s_x, d_x]))):
        segments = np.stack([path[:-1], path[1:]], axis=1)
        band = LineCollection(segments, linewidth=7, capstyle="round", cmap="Wistia", clim=(0, 2))
        band.set_array((s_x[:-1] + s_x[1:]) / 2)
        ax.add_collection(band)
    figure.colorbar(band, ax=right, label="elasticity of growth $s_x$")
    gm.plots.bifurcation_diagram(diagram, ax=left, legend="figure", linewidth=1.3)
    left.set(xlabel="half-saturation $k$", ylabel="steady state $X^*$")
    plane = gm.local_bifurcations("single-species", {"s_x": (0, 2), "d_x": (0, 2)})
    gm.plots.stability_map(plane, ax=right, legend="figure")
    draw_path(right, s_x < d_x, s_x, d_x)
    return figure


def draw_path(ax, stable, *coordinates):
    """The steady states of the specific model: solid where they are stable, and dashed beyond."""
    beyond = np.convolve(~stable, [1, 1, 1], "same") > 0  # One more, to close the gap.
    for part, dashes in ((stable, "-"), (beyond, "--")):
        ax.plot(*(one[part] for one in coordinates), dashes, color="black", lw=1.3, zorder=9)


def predator_prey(points):
    """Figure 3: enrichment carries the steady state from invasion (beta = 1) to the Hopf curve."""
    figure, ((a, b), (c, d)) = panels(2, 2)
    diagram = gm.follow_branch(ROSENZWEIG, "k", 0.5, 4)
    gm.plots.bifurcation_diagram(diagram, "X", ax=a)
    invasion, hopf = (one.value for one in diagram.bifurcations)
    values = np.linspace([1.001 * invasion, hopf], [hopf, 4], points, axis=1).ravel()
    path = generalized_parameters(ROSENZWEIG, "k", values)
    stable = path["k"] <= hopf

    # The steady state has X* = m/(1 − m), so beta = X*/k and f_x = 1 − m.
    def jacobians(k, m):
        beta = np.minimum(m / (1 - m) / k, 1)
        return generalized.evaluate(beta=beta, f_x=1 - m, r=m)

    def growth_when_rare(k, m):
        """Of the predator, among prey at their carrying capacity."""
        return (k / (1 + k) - m)[:, None, None]

    generalized, plane = gm.GeneralizedJacobian("predator-prey"), {"k": (0.1, 4), "m": (0.1, 0.7)}
    onset = gm.local_bifurcations(growth_when_rare, plane).locus("saddle-node")
    transcritical = {"color": "#0072B2", "linewidth": 2, "label": "transcritical"}
    b.plot(*onset[np.argsort(onset[:, 0])].T, **transcritical)
    gm.plots.stability_map(gm.local_bifurcations(jacobians, plane), ax=b)
    for text in b.get_legend().get_texts():  # At beta = 1 an eigenvalue is zero.
        text.set_text(text.get_text().replace("undecided", "no predator"))
    draw_path(b, stable, path["k"], np.full(len(stable), ROSENZWEIG.parameters["m"]))

    box = {"beta": (0.001, 0.999), "f_x": (0.001, 0.999)}
    c.axvline(1, clip_on=False, zorder=3, **transcritical)
    gm.plots.stability_map(gm.local_bifurcations(generalized, box, {"r": 0.5}), ax=c)
    c.set(xlim=(0, 1), ylim=(0, 1))
    draw_path(c, stable, path["beta_x"], path["f_x"])

    d.remove()
    d = figure.add_subplot(2, 2, 4, projection="3d")
    volume = gm.local_bifurcations(generalized, {**box, "r": (0.01, 1)}, resolution=16)
    gm.plots.stability_surfaces(volume, ax=d)
    d.view_init(22, -28)
    d.set(xticks=[0, 0.5, 1], yticks=[0.5, 1], zticks=[0.5, 1])
    draw_path(d, stable, path["beta_x"], path["f_x"], path["alpha_y"] / path["alpha_x"])
    for letter, ax in zip("abcd", (a, b, c, d), strict=True):
        ax.set_title(f"({letter})", loc="left")
    return figure


def intraguild_predation(starts):
    """Figure 4. The paper's Table 1 has m_z = 1, and its caption calls m_z slightly superlinear."""
    model = gm.load_model("intraguild-predation")
    print(gm.GeneralizedJacobian(model))
    figure, axes = panels(1, 2)
    for ax, m_z in zip(axes, (1, 1.1), strict=True):
        study = gm.sample_steady(model.with_parameters(m_z=m_z), starts, seed=1)
        print(f"\nWith m_z = {m_z}:", study.summary(), study.correlations(), sep="\n")
        gm.plots.correlations(study, axes=[ax], legend="figure")
        ax.set(title=f"$m_z = {m_z}$", ylim=(-0.3, 0.4))
    return figure


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default="figures", help="where to put the figures")
    parser.add_argument("--quick", action="store_true", help="small sizes")
    arguments = parser.parse_args()
    points, starts = (4, 10**5) if arguments.quick else (25, 10**8)
    figures = (
        elasticity(),
        single_species(points),
        predator_prey(points),
        intraguild_predation(starts),
    )
    for number, figure in enumerate(figures, start=1):
        print("Wrote", gm.plots.save(figure, arguments.out / f"yeakel-{number}.png"))


if __name__ == "__main__":
    main()
