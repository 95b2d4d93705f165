"""Surfaces and lines in three dimensions that leave out what is hidden from the current view.

Matplotlib sorts whole triangles by depth, which speckles surfaces that lie close together, and it
draws a line either before or after all of them.
"""

from typing import Any

import numpy as np
from mpl_toolkits.mplot3d.art3d import Line3DCollection, Poly3DCollection
from mpl_toolkits.mplot3d.proj3d import proj_transform
from scipy.spatial import KDTree

from gmperiodic._support.arrays import Bools, Floats

# A triangle is hidden if it is so near each of its corners. The corners themselves are shared.
_PROBES = 0.1 + 0.7 * np.eye(3)
# How far behind a surface a triangle or a line must lie, as a share of the scene's depth. A line
# on a surface is only as close to it as the grid allows.
_BEHIND_TRIANGLE, _BEHIND_LINE = 1e-7, 2e-2


class Surface(Poly3DCollection):  # type: ignore[misc]
    """Opaque `triangles` (m, 3, 3) of these `colours`."""

    def __init__(self, triangles: Floats, colours: Floats) -> None:
        super().__init__(triangles, linewidth=0.3, rasterized=True)
        self.triangles, self.colours, self.view = triangles, colours, np.zeros((4, 4))

    def do_3d_projection(self) -> Any:
        if not np.array_equal(self.view, self.axes.M):
            self.view = self.axes.M.copy()
            probes = (_PROBES @ self.triangles).reshape(-1, 3)
            shown = ~self.hides(probes, _BEHIND_TRIANGLE).reshape(-1, 3).all(axis=1)
            self.set_verts(self.triangles[shown])
            self.set_facecolor(self.colours[shown])
            self.set_edgecolor(self.colours[shown])  # Or else the seams show.
        return super().do_3d_projection()

    def hides(self, points: Floats, margin: float) -> Bools:
        """Whether some triangle lies in front of each of the `points` (k, 3)."""
        seen, corners = (self._projected(one) for one in (points, self.triangles))
        centres = corners[..., :2].mean(axis=1)
        radii = np.linalg.norm(corners[..., :2] - centres[:, None], axis=2).max(axis=1)
        tree, hidden = KDTree(seen[:, :2]), np.zeros(len(points), dtype=bool)
        depth = margin * np.ptp(corners[..., 2])
        for batch in np.array_split(np.arange(len(corners)), 1 + len(corners) // 2000):
            near = tree.query_ball_point(centres[batch], radii[batch], return_sorted=False)
            point = np.concatenate(near).astype(int)
            offsets = corners[np.repeat(batch, list(map(len, near)))] - seen[point, None]
            x, y, z = offsets.T
            # The areas opposite each corner, which are its barycentric weight.
            areas = x[[1, 2, 0]] * y[[2, 0, 1]] - x[[2, 0, 1]] * y[[1, 2, 0]]
            areas *= np.sign(areas.sum(axis=0))
            before = (areas * z).sum(axis=0) < -depth * areas.sum(axis=0)
            hidden[point[(areas >= 0).all(axis=0) & before]] = True
        return hidden

    def _projected(self, points: Floats) -> Floats:
        flat = np.transpose(proj_transform(*points.reshape(-1, 3).T, self.axes.M))
        return flat.reshape(points.shape)


class CurveOnSurface(Line3DCollection):  # type: ignore[misc]
    """Polylines (k, 3), of which only the stretches show that the `surface` does not hide."""

    def __init__(self, chains: list[Floats], surface: Surface, **keywords: Any) -> None:
        super().__init__(chains, **keywords)
        self.chains, self.surface = chains, surface

    def do_3d_projection(self) -> Any:
        points = np.concatenate(self.chains)
        hidden = np.flatnonzero(self.surface.hides(points, _BEHIND_LINE))
        starts = np.cumsum([len(chain) for chain in self.chains])
        stretches = np.split(points, np.unique([*starts, *hidden, *(hidden + 1)]))
        self.set_segments([one for one in stretches if len(one) > 1])
        return super().do_3d_projection()
