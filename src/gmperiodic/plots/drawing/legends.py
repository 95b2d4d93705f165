"""The keyword `legend`: a key that covers nothing, and takes no width from its panel."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import Collection, PathCollection, QuadMesh
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.offsetbox import VPacker
from matplotlib.patches import Patch
from matplotlib.path import Path
from matplotlib.transforms import Bbox

from gmperiodic.errors import InputError, unknown_name

LegendOption = bool | str | Mapping[str, Any]

_COMPACT = {
    "handlelength": 1.8,
    "handletextpad": 0.4,
    "columnspacing": 0.8,
    "labelspacing": 0.25,
    "borderpad": 0.3,
}
_NARROW = 2.0  # Inches. In a narrower panel, only smaller type leaves room for two columns.
# Where in a panel to try, as shares of the room that the legend leaves: corners first.
_POSITIONS = ((1, 1), (0, 1), (0, 0), (1, 0), (0.5, 1), (0.5, 0), (1, 0.5), (0, 0.5))
# In points. A spot is taken with more room than it needs to be kept, so that the layout settles.
_CLEARANCE, _LEAST_CLEARANCE = 4.0, 1.5
_Placement = tuple[int, tuple[float, float]]  # The columns, and one of _POSITIONS.


def add_legend(ax: Axes, legend: LegendOption, keys: Sequence[Artist] = (), **options: Any) -> Axes:
    """A key to all that has a label on `ax`, and to `keys`, as the caller's `legend` asks."""
    if not isinstance(legend, bool | np.bool_ | int | str | Mapping | None):
        raise InputError(f"legend is {legend!r}: give True, False, a place, or a dict of keywords.")
    if isinstance(legend, str) and legend not in (places := ["figure", *Legend.codes]):
        raise unknown_name("place for a legend", legend, places)
    handles = _distinct([*ax.get_legend_handles_labels()[0], *keys])
    if not handles or not (legend or isinstance(legend, Mapping)):
        return ax
    options |= _COMPACT
    if mpl.rcParams["legend.fontsize"] == "medium":  # Else the user has chosen a size.
        narrow = legend != "figure" and ax.bbox.width < _NARROW * ax.figure.dpi
        options |= dict.fromkeys(("fontsize", "title_fontsize"), "x-small" if narrow else "small")
    if legend == "figure":
        _FigureLegend.extend(ax, handles, options | {"frameon": False})
        return ax
    options |= {"loc": legend} if isinstance(legend, str) else {}
    options |= legend if isinstance(legend, Mapping) else {}
    if options.keys() & {"loc", "bbox_to_anchor", "ncols", "ncol", "handles", "labels"}:
        ax.legend(**{"handles": handles, **options})
    else:
        ax.legend_ = _PanelLegend(ax, handles, [one.get_label() for one in handles], **options)
    return ax


def add_shared_legend(
    grid: Sequence[Axes], legend: LegendOption, own: bool, keys: Sequence[Artist] = ()
) -> None:
    """One key for all panels: below the figure if that is our `own`, or else on the first."""
    others = [one for ax in grid[1:] for one in ax.get_legend_handles_labels()[0]]
    add_legend(grid[0], "figure" if own and legend is True else legend, [*others, *keys])


def _distinct(handles: Sequence[Any]) -> list[Any]:
    """The first of each label and colour."""
    found: dict[tuple[str, Any], Any] = {}
    for one in handles:
        colour = mpl.colors.to_hex(one.get_color()) if isinstance(one, Line2D) else None
        found.setdefault((one.get_label(), colour), one)
    return list(found.values())


class _SelfPlacingLegend(Legend):
    """Chooses its columns and place whenever it is measured or drawn, until a user places it.

    Only then are the size of the panels and all that is on them known.
    """

    automatic = False

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.box = next(one for one in self.get_children() if isinstance(one, VPacker))
        self.columns: list[Any] = self.box.get_children()[1].get_children()
        self.entries = self.columns[0].get_children()
        self.automatic = True

    def set_loc(self, loc: Any = None) -> None:
        self.automatic = False
        super().set_loc(loc)

    def set_bbox_to_anchor(self, bbox: Any, transform: Any = None) -> None:
        self.automatic = False
        super().set_bbox_to_anchor(bbox, transform)

    def get_tightbbox(self, renderer: Any = None) -> Bbox | None:
        if self.automatic and renderer is not None:
            self.place(renderer, final=False)
        return super().get_tightbbox(renderer)

    def draw(self, renderer: Any) -> None:
        if self.automatic:
            self.place(renderer, final=True)
        super().draw(renderer)

    def place(self, renderer: Any, final: bool) -> None:
        """Unless this is `final`, a layout is measuring it, and will make room."""
        raise NotImplementedError

    def set_columns(self, count: int, renderer: Any) -> Bbox:
        """Its extent in `count` columns. Matplotlib fixes these when a legend is made."""
        rows, gap = -(-len(self.entries) // count), self.columns[0].sep
        self.columns[:] = [
            VPacker(pad=0, sep=gap, align="baseline", children=self.entries[first : first + rows])
            for first in range(0, len(self.entries), rows)
        ]
        for column in self.columns:
            column.set_figure(self.figure)
        return self.box.get_bbox(renderer)

    def fit(self, width: float, renderer: Any) -> None:
        """Take as few rows as this width allows."""
        for count in range(len(self.entries), 0, -1):
            if self.set_columns(count, renderer).width <= width:
                break


class _FigureLegend(_SelfPlacingLegend):
    """Below the figure, for all of its panels."""

    handles: Sequence[Artist] = ()

    @classmethod
    def extend(cls, ax: Axes, handles: list[Artist], options: dict[str, Any]) -> None:
        figure = ax.figure
        for old in [one for one in figure.legends if isinstance(one, cls)]:
            handles = _distinct([*old.handles, *handles])
            old.remove()
        labels = [one.get_label() for one in handles]
        new = cls(figure, handles, labels, loc="outside lower center", **options)
        new.handles = handles
        figure.legends.append(new)

    def place(self, renderer: Any, final: bool) -> None:
        self.fit(0.96 * self.figure.bbox.width, renderer)

    def remove(self) -> None:
        self.figure.legends.remove(self)


class _PanelLegend(_SelfPlacingLegend):
    """In a free spot of its panel, or else below it."""

    axes: Axes
    placement: _Placement | None = None
    has_room_below = False  # Whether the last layout found it there.

    def place(self, renderer: Any, final: bool) -> None:
        point, covers = renderer.points_to_pixels(1.0), list(_obstacles(self.axes, renderer))

        def inside(placement: _Placement) -> Bbox:
            room = self.axes.bbox.padded(-_CLEARANCE * point)
            width, height = self.set_columns(placement[0], renderer).size
            left, bottom = room.p0 + np.subtract(room.size, (width, height)) * placement[1]
            return Bbox.from_bounds(left, bottom, width, height)

        def is_free(placement: _Placement, clearance: float) -> bool:
            box = inside(placement).padded(clearance * point)
            fits = box.width <= self.axes.bbox.width and box.height <= self.axes.bbox.height
            return fits and not any(covered(box) for covered in covers)

        counts = dict.fromkeys((1, 2, len(self.entries)))
        placements = [(count, shares) for count in counts for shares in _POSITIONS]
        reserved = final and self.has_room_below
        if not reserved and not (self.placement and is_free(self.placement, _LEAST_CLEARANCE)):
            clearance = _LEAST_CLEARANCE if final else _CLEARANCE
            self.placement = next(
                (placement for placement in placements if is_free(placement, clearance)), None
            )
        box = inside(self.placement) if self.placement else self._below(renderer, point, reserved)
        if not final:
            self.has_room_below = not self.placement
        elif not (self.placement or reserved or self._is_clear(box)):
            tried = placements[: len(_POSITIONS)]
            box = inside(min(tried, key=lambda one: sum(hit(inside(one)) for hit in covers)))
        # Among the data, the key's markers need a frame to set them apart.
        self.get_frame().set_linewidth(0.5 * box.overlaps(self.axes.bbox))
        self.box.set_offset(tuple(box.p0 - self.box.get_bbox(renderer).p0))

    def _below(self, renderer: Any, point: float, reserved: bool) -> Bbox:
        """Under the labels of the x axis, in the columns that room was `reserved` for."""
        panel = self.axes.bbox
        axes = (getattr(self.axes, f"{letter}axis", None) for letter in "xyz")
        labels = [axis.get_tightbbox(renderer, for_layout_only=True) for axis in axes if axis]
        whole = Bbox.union([panel, *filter(None, labels)])
        if not reserved:
            self.fit(panel.x1 - whole.x0, renderer)
            cell = self.axes.get_subplotspec()
            if len(self.columns) == 1 and cell and cell.get_topmost_subplotspec() == cell:
                # Reaching into the gap between the panels is better than being twice as tall.
                ratios: Any = cell.get_gridspec().get_width_ratios()
                share = sum(ratios[column] for column in cell.colspan) / sum(ratios)
                self.fit(share * self.figure.bbox.width - 2 * _CLEARANCE * point, renderer)
        width, height = self.box.get_bbox(renderer).size
        left = max(min(panel.x0 + (panel.width - width) / 2, panel.x1 - width), whole.x0)
        left = min(left, self.figure.bbox.x1 - width - point) if reserved else left
        return Bbox.from_bounds(left, whole.y0 - 2 * point - height, width, height)

    def _is_clear(self, box: Bbox) -> bool:
        others = (ax.bbox for ax in self.figure.axes if ax is not self.axes)
        return box.y0 >= self.figure.bbox.y0 and not any(map(box.overlaps, others))

    def remove(self) -> None:
        self.axes.legend_ = None


def _obstacles(ax: Axes, renderer: Any) -> Iterator[Callable[[Bbox], bool]]:
    """For each thing on a panel, a test of whether a box in pixels covers some of it."""
    if ax.name == "3d" or ax.images or any(isinstance(one, QuadMesh) for one in ax.collections):
        yield lambda _: True
        return
    point = renderer.points_to_pixels(1.0)

    def stroke(path: Path, filled: bool = False) -> Callable[[Bbox], bool]:
        return lambda box: bool(path.intersects_bbox(box, filled))

    def dots(places: Any, size: float) -> Callable[[Bbox], bool]:
        return lambda box: box.padded(size * point / 2).count_contains(places) > 0

    twins = [one for one in ax.figure.axes if one.bbox.bounds == ax.bbox.bounds]
    drawn = [one for twin in twins for one in (*twin.lines, *twin.patches, *twin.collections)]
    for one in filter(Artist.get_visible, drawn):
        to_pixels = one.get_transform().transform_path
        if isinstance(one, Line2D):
            path = to_pixels(one.get_path())
            if one.get_linestyle() != "None":
                yield stroke(path)
            if one.get_marker() != "None":
                yield dots(path.vertices, one.get_markersize())
        elif isinstance(one, PathCollection):
            places = one.get_offset_transform().transform(one.get_offsets())
            yield dots(places, np.sqrt(one.get_sizes().max(initial=0)))
        elif isinstance(one, Collection):
            filled = len(one.get_facecolor()) > 0
            yield from (stroke(to_pixels(path), filled) for path in one.get_paths())
        elif isinstance(one, Patch):
            yield stroke(to_pixels(one.get_path()), one.get_fill())
    for other in (*ax.texts, *ax.child_axes):
        yield other.get_window_extent(renderer).overlaps
