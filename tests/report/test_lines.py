"""Plain curves on a page of another package's."""

import numpy as np
from matplotlib.figure import Figure

from seqsim.report.figures import layout
from seqsim.report.figures.chart import TARGET, Chart
from seqsim.report.figures.lines import Curve, Scale, line_plot
from seqsim.report.styles import nth_style


def test_curves_keep_their_gaps_and_the_axes_hold_the_reference_lines():
    style = nth_style(0, "upper")
    curve = Curve(style, [10, 20, 30], [None, 2.5, 2.0])
    panel = line_plot("", [curve], Scale("n", "count"), Scale("z"), horizontal=[(9, TARGET)])
    axes = Figure().subplots()
    assert list(panel.draw(axes)) == [TARGET]
    np.testing.assert_equal(axes.lines[0].get_ydata(), [np.nan, 2.5, 2.0])
    assert axes.get_xlim()[0] == 0 < 30 < axes.get_xlim()[1]
    assert axes.get_ylim()[1] > 9
    chart = Chart(stem="z", title="Z", caption="", setting="", panels=[panel], legend=[style])
    (rendered,) = layout.render([chart])
    assert b"upper" in rendered.files["z.svg"]
