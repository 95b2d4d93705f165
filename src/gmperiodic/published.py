"""The published results, to which the method `paper` is a fit.

Source: C. Kuehn and T. Gross (2011), Nonlocal generalized models of predator-prey systems,
arXiv:1105.3662v1, section 8 and Table 2. The table's "22090" is read as 2.2090.
"""

from typing import NamedTuple


class Moments(NamedTuple):
    """Mean and variance of one Fourier coefficient, among stable and among unstable samples."""

    mean_stable: float
    variance_stable: float
    mean_unstable: float
    variance_unstable: float


CREDIT = "Kuehn & Gross (2011)"

STARTS = 110_000
KEPT = 63_587
STABLE = 37_873
MEAN_F = 1.73e-6

TABLE_2 = {
    "beta_s_0": Moments(1.6021, 0.8840, 1.4409, 0.9129),
    "beta_s_re1": Moments(0.2207, 0.3226, 0.1936, 0.2863),
    "beta_s_im1": Moments(0.5035, 0.4000, 0.3863, 0.3409),
    "beta_s_re2": Moments(-0.0117, 0.1000, -0.0232, 0.1014),
    "beta_s_im2": Moments(-0.1205, 0.1202, -0.0591, 0.1381),
    "beta_1_0": Moments(1.3182, 0.6575, 1.4502, 0.7578),
    "beta_1_re1": Moments(0.3275, 0.3050, 0.1778, 0.3213),
    "beta_1_im1": Moments(0.3219, 0.2431, 0.3445, 0.2796),
    "beta_1_re2": Moments(0.0157, 0.1502, -0.0686, 0.1679),
    "beta_1_im2": Moments(0.2875, 0.1226, 0.2649, 0.1344),
    "beta_2_0": Moments(2.0805, 1.8865, 1.8914, 1.8228),
    "beta_2_re1": Moments(0.4823, 0.6716, 0.3399, 0.5437),
    "beta_2_im1": Moments(0.5761, 0.7486, 0.3835, 0.5802),
    "beta_2_re2": Moments(-0.0583, 0.2135, -0.0375, 0.1593),
    "beta_2_im2": Moments(0.2154, 0.2970, 0.0502, 0.2070),
    "beta_m_0": Moments(1.6184, 1.3568, 1.7736, 1.5189),
    "beta_m_re1": Moments(0.9865, 2.2090, 1.0465, 2.2642),
    "beta_m_im1": Moments(0.4756, 2.3338, 0.6171, 2.7503),
    "beta_m_re2": Moments(1.7548, 2.9748, 1.7785, 2.9247),
    "beta_m_im2": Moments(0.4965, 3.1220, 0.7635, 3.4595),
    "s_x_0": Moments(1.5988, 2.2079, 2.5967, 3.7412),
    "s_x_re1": Moments(1.0598, 2.8519, 1.5343, 3.0413),
    "s_x_im1": Moments(1.6099, 2.2995, 1.9850, 3.5637),
    "s_x_re2": Moments(1.5222, 2.4361, 1.5559, 2.7521),
    "s_x_im2": Moments(0.8393, 3.1797, 1.2697, 2.9364),
    "g_x_0": Moments(2.7354, 4.3300, 1.4787, 2.3056),
    "g_x_re1": Moments(1.9722, 3.6009, 1.6774, 3.4147),
    "g_x_im1": Moments(2.4554, 3.4094, 1.8789, 3.4502),
    "g_x_re2": Moments(0.9165, 2.9125, 1.2302, 3.5286),
    "g_x_im2": Moments(1.3490, 2.6612, 1.1109, 3.1522),
}
