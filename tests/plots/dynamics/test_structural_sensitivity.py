import matplotlib.pyplot as plt
import numpy as np

import gmperiodic as gm


def test_branches_are_not_joined_and_names_stay_text():
    model = gm.load_model("kuiper-rms")
    result = gm.structural_sensitivity(model, {"F": (0, 0.3)}, {r"$\bad$": None}, resolution=7)
    _, below = gm.plots.structural_sensitivity(result)
    assert np.isnan(below.lines[-1].get_xdata()).sum() == 2
    assert {text.get_text() for text in below.get_legend().get_texts()} == {"original", r"\$\bad\$"}
    below.figure.canvas.draw()
    plt.close(below.figure)
