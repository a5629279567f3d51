import math
import re
from dataclasses import replace
from datetime import UTC, datetime

import pytest

from hushgrid_core.model.horizon import Horizon
from hushgrid_core.web.pages.axes import Scale, time_axis
from hushgrid_core.web.pages.chart import draw_chart
from hushgrid_core.web.pages.content import (
    Chart,
    Page,
    Pen,
    Section,
    Shape,
    Status,
    Tone,
    band,
    series,
)
from hushgrid_core.web.pages.markup import as_html
from hushgrid_core.web.pages.palette import BAND

HOURS = Horizon(datetime(2026, 1, 1, tzinfo=UTC), 60, 4)
TO_TEN = Scale(0, 10, (), log=False)


def chart(values, *bounds, **options):
    x = time_axis(HOURS, dots="shape" in options)
    bands = (band("Envelope", *bounds),) if bounds else ()
    return Chart("", "Flow (kW)", x, (series("", Pen.PLAN, values),), bands=bands, **options)


def paths(drawn, having=""):
    tags = re.findall(r"<path[^>]*>", str(draw_chart(drawn, TO_TEN)))
    return [re.search(r' d="(.*?)"', tag)[1] for tag in tags if having in tag]


def html(drawn):
    return as_html(
        Page("", "", "", Status(Tone.PLAIN, ""), (), (Section("", "", (), (drawn,)),), "")
    )


def test_steps_hold_for_their_slots_and_break_at_a_gap():
    assert paths(chart([1, 1, 4, 4])) == ["M0,90H50V60H100"]
    assert paths(chart([1, None, 4, 5])) == ["M0,90H25", "M50,60H75V50H100"]


@pytest.mark.parametrize(("shape", "dots", "lines"), [(Shape.DOTS, 3, 0), (Shape.LINES, 1, 1)])
def test_a_value_that_joins_no_other_is_a_dot(shape, dots, lines):
    drawn = chart([1, None, 4, 5], shape=shape)
    assert (str(draw_chart(drawn, TO_TEN)).count("<circle"), len(paths(drawn))) == (dots, lines)


def test_a_band_is_cut_at_the_edge_and_outlined_only_where_it_ends():
    drawn = chart([3] * 4, [2, -math.inf, math.nan, 3], [4, 500, math.nan, 3])
    assert paths(drawn, f'fill="{BAND.colour}"') == [
        "M0,80H25V100H50V0H25V60H0Z",
        "M75,70H75Z",
    ]
    assert paths(drawn, f'stroke="{BAND.colour}"') == [
        "M0,80H25",
        "M75,70H100",
        "M0,60H25",
        "M75,70H100",
    ]


def test_a_far_bound_is_named_and_does_not_flatten_the_data():
    near = chart([0, 2, 4, 4], [-1] * 4, [5] * 4)
    far = chart([0, 2, 4, 4], [-1, -1, -30, -25], [5, 5, 5, 40])
    assert Scale.of(far) == Scale.of(near)
    assert Scale.of(near).low < -1 < 5 < Scale.of(near).high
    assert "as far as −30.0 and 40.0 kW." in html(far)
    assert "Envelope</li>" in html(near)
    assert "beyond" not in html(near)


def test_a_band_of_the_wrong_length_is_refused():
    with pytest.raises(ValueError, match="differ in length"):
        replace(chart([1] * 4), bands=(band("", [0] * 4, [2] * 3),))
