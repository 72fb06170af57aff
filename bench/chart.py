"""Line charts side by side, as SVG."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from html import escape

WIDTH, HEIGHT, LEFT, TOP, PANEL_WIDTH = 290, 340, 50, 40, 470
COLOURS = ("#009e73", "#0072b2", "#d55e00", "#aa3377")
GREY = "#555555"


@dataclass
class Line:
    name: str
    values: list[float]
    dashed: bool = False


@dataclass
class Panel:
    title: str
    lines: list[Line]


def text(x: float, y: float, words: str, style: str = "") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" {style}>{escape(words)}</text>'


def shapes(panel: Panel, xs: Sequence[float], x_label: str, unit: str) -> Iterator[str]:
    top = 20 * math.ceil(max(value for line in panel.lines for value in line.values) / 20)
    across = [WIDTH * (x - xs[0]) / (xs[-1] - xs[0]) for x in xs]
    yield text(-30, -18, f"{panel.title}, {unit}", 'font-weight="bold"')
    for share in 0, 0.25, 0.5, 0.75, 1:
        yield f'<path d="M0 {HEIGHT * (1 - share)}h{WIDTH}" stroke="#dddddd"/>'
        yield text(-10, HEIGHT * (1 - share) + 4, f"{top * share:.0f}", 'text-anchor="end"')
    for x, at in zip(xs, across):
        yield text(at, HEIGHT + 18, f"{x:g}", 'text-anchor="middle"')
    yield text(WIDTH / 2, HEIGHT + 38, x_label, 'text-anchor="middle"')

    label_at = HEIGHT + 13.0
    for index, line in sorted(enumerate(panel.lines), key=lambda pair: pair[1].values[-1]):
        colour = GREY if line.dashed else COLOURS[index]
        points = [(at, HEIGHT * (1 - value / top)) for at, value in zip(across, line.values)]
        dashes = ' stroke-dasharray="5 4"' if line.dashed else ""
        path = " ".join(f"{x:.1f},{y:.1f}" for x, y in points)
        yield f'<polyline points="{path}" fill="none" stroke="{colour}" stroke-width="1.6"{dashes}/>'
        if not line.dashed:
            yield "".join(f'<circle cx="{x:.1f}" cy="{y:.1f}" r="2.5" fill="{colour}"/>' for x, y in points)
        label_at = min(points[-1][1] + 4, label_at - 13)
        yield text(WIDTH + 8, label_at, f"{line.name}: {line.values[-1]:.1f}", f'fill="{colour}"')


def draw(panels: Sequence[Panel], xs: Sequence[float], x_label: str, unit: str, note: str) -> str:
    size = f'width="{PANEL_WIDTH * len(panels)}" height="{TOP + HEIGHT + 80}"'
    parts = [f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" font-size="12">',
             f'<rect {size} fill="white"/>']
    for index, panel in enumerate(panels):
        parts += [f'<g transform="translate({LEFT + index * PANEL_WIDTH} {TOP})">',
                  *shapes(panel, xs, x_label, unit), "</g>"]
    return "\n".join([*parts, text(20, TOP + HEIGHT + 66, note, f'fill="{GREY}"'), "</svg>\n"])
