"""A quick sheet of one map, whose unchanging parts are rendered only once in a sweep.

The jobs of a sweep draw the same land, and only a few different colour bars and legends. Making those takes
most of a figure's time, so their pixels are cached and pasted into the next figures. This is known as
blitting.
"""

from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.figure import Figure

from seatri.plots.chart import LAND_LAYER, Chart
from seatri.plots.page import QUICK_DPI, Page, Scale, styled
from seatri.plots.sheet import Arrangement, Panels, Sheet, arrange, map_sheet, view_of
from seatri.study.map_view import MapView
from seatri.study.network import Network

_MOST_STAGES = 4  # A sweep seldom has more regions, and each stage holds several megabytes.
_MOST_STAMPS = 128  # Each epoch of a sweep may need a colour bar of its own, which takes about 100 kB.


class _Stamp(NamedTuple):
    """The cached pixels of some Matplotlib artists on a transparent background, and where they go."""

    left_pixels: int
    bottom_pixels: int
    pixels: np.ndarray  # (rows, columns, 4) RGBA bytes, with the lowest row first.


class _Stage:
    """An empty figure with one panel that is reused for every map of a view, and its cache of stamps."""

    def __init__(self, arrangement: Arrangement) -> None:
        self.arrangement = arrangement
        self.figure = Figure(arrangement.size_inches, dpi=QUICK_DPI, layout="none")  # type: ignore[arg-type]
        self.panel: Axes | None = None
        width, height = self.figure.canvas.get_width_height()
        self.renderer = RendererAgg(width, height, QUICK_DPI)
        self._stamps: dict[Hashable, _Stamp] = {}

    def stamp(self, key: Hashable, add_artists: Callable[[], Iterable[Artist]]) -> _Stamp:
        """Return the stamp of this key. Only a new key has its artists added, rendered and removed."""
        if key not in self._stamps:
            if len(self._stamps) >= _MOST_STAMPS:
                self._stamps.clear()
            artists = list(add_artists())
            self.renderer.clear()
            self.draw(artists)
            for artist in artists:
                artist.remove()
            pixels = np.asarray(self.renderer.buffer_rgba())[::-1]
            rows, columns = (np.flatnonzero(pixels[..., 3].any(axis=axis)) for axis in (1, 0))
            cropped = pixels[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
            self._stamps[key] = _Stamp(int(columns[0]), int(rows[0]), cropped.copy())
        return self._stamps[key]

    def draw(self, artists: Iterable[Artist]) -> None:
        for artist in sorted(artists, key=attrgetter("zorder")):
            artist.draw(self.renderer)

    def paste(self, stamps: Iterable[_Stamp]) -> None:
        for stamp in stamps:
            self.renderer.draw_image(self.renderer.new_gc(), *stamp)


@dataclass(kw_only=True)
class _KeptSheet(Sheet):
    """A sheet that takes its backdrop, colour bar and legend from the stamps of a stage."""

    stage: _Stage
    stamps: list[_Stamp] = field(default_factory=list)

    def chart(self, row: int = 0, column: int = 0, title: str = "") -> Chart:
        if self.stage.panel is None:
            self.stage.panel = self.panel_axes(row, column)
        panel = self.stage.panel
        chart = Chart(panel, self.network, self.view, self.legend)

        def add_backdrop() -> list[Artist]:
            before = set(_contents(panel))
            self.draw_backdrop(chart, column)
            return [artist for artist in _contents(panel) if artist not in before]

        self.stamps.append(self.stage.stamp("backdrop", add_backdrop))
        return chart

    def colour_bar(self, scale: Scale, label: str, row: int = -1, column: int | None = None) -> None:
        def add_bar() -> list[Axes]:
            Sheet.colour_bar(self, scale, label, row, column)
            return self.figure.axes[-1:]

        key = "colour bar", label, scale.colours.get_clim(), scale.colours.cmap.name, scale.extend
        self.stamps.append(self.stage.stamp(key, add_bar))

    def render(self) -> np.ndarray:
        """Return the finished sheet as (rows, columns, 4) RGBA bytes."""
        stage = self.stage
        assert stage.panel is not None
        # The labels are enough to identify a legend, because a label always has the same symbol.
        legend = stage.stamp(("legend", *self.legend), lambda: [self.add_legend()])
        contents = _contents(stage.panel)
        stage.renderer.clear()
        stage.draw([self.figure.patch])
        stage.draw(artist for artist in contents if artist.zorder < LAND_LAYER)
        stage.paste([*self.stamps, legend])
        stage.draw(artist for artist in contents if artist.zorder >= LAND_LAYER)
        stage.draw(self.figure.texts)
        for artist in contents:
            artist.remove()
        return np.asarray(stage.renderer.buffer_rgba())


class KeptSheets:
    """The stages on which the jobs of one command draw their quick maps."""

    def __init__(self) -> None:
        # The keys are the view and the number of line breaks in the heading.
        self._stages: dict[tuple[MapView, int], _Stage] = {}

    @contextmanager
    def sheet(self, page: Page, network: Network, title: str) -> Iterator[Sheet]:
        """Yield a sheet for one untitled chart of a field, lines and symbols, and save it after the block."""
        if not page.quick:
            with map_sheet(page, network, title, Panels()) as sheet:
                yield sheet
            return
        view, breaks = view_of(network), page.heading(title).count("\n")
        with styled():
            # The stage is put back only when it is empty again, so no unfinished figure shows in the next.
            stage = self._stages.pop((view, breaks), None) or _Stage(arrange(view, Panels(), breaks))
            page.add_heading(stage.figure, title, arranged=True)
            kept = _KeptSheet(stage.figure, network, view, True, stage.arrangement, stage=stage)
            yield kept
            page.save_pixels(kept.render())
        if len(self._stages) >= _MOST_STAGES:
            self._stages.clear()
        self._stages[view, breaks] = stage


def _contents(panel: Axes) -> list[Artist]:
    """Return the artists that a chart has added to its panel."""
    return [*panel.patches, *panel.collections, *panel.lines, *panel.texts]
