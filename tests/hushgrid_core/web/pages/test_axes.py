import math
import random
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest

from hushgrid_core.model.horizon import Horizon
from hushgrid_core.web.pages import words
from hushgrid_core.web.pages.axes import Scale, corners, thinned, time_axis
from hushgrid_core.web.pages.content import Chart, Pen, series

LONDON = ZoneInfo("Europe/London")


def chart(values, limit=None, **options):
    x = time_axis(Horizon(datetime(2026, 1, 1, tzinfo=UTC), 60, len(values)))
    limits = [series("Limit", Pen.UPPER_LIMIT, [limit] * len(values))] if limit is not None else []
    return Chart("", "Flow (kW)", x, (series("", Pen.PLAN, values), *limits), **options)


@pytest.mark.parametrize(
    ("day", "hours", "places"),
    [((3, 29), 23, [0, 5, 11, 17, 23]), ((10, 25), 25, [0, 7, 13, 19, 25])],
)
def test_ticks_keep_to_the_wall_clock_when_it_changes(day, hours, places):
    axis = time_axis(Horizon(datetime(2026, *day, tzinfo=LONDON), 60, hours))
    assert axis.label == "Local time (Europe/London)"
    assert [tick.at for tick in axis.ticks] == places
    assert [tick.label for tick in axis.ticks][1:4] == ["06:00", "12:00", "18:00"]


def test_an_hour_that_the_clocks_skip_gets_no_tick():
    axis = time_axis(Horizon(datetime(2026, 3, 29, tzinfo=LONDON), 60, 3))
    assert [tick.label for tick in axis.ticks] == ["29 Mar", "02:00", "03:00", "04:00"]


def test_any_horizon_and_any_values_get_a_few_distinct_ticks():
    chance = random.Random(0)
    for _ in range(300):
        start = datetime(2026, 6, 1, chance.randrange(24), chance.randrange(60), tzinfo=LONDON)
        horizon = Horizon(
            start, chance.choice([1, 5, 15, 60, 1440]), round(2016 ** chance.random())
        )
        assert 1 <= len(time_axis(horizon).ticks) <= 6
        size = 10 ** chance.uniform(-9, 9)
        values = [chance.choice([0, size, size * chance.gauss(0, 1)]) for _ in range(3)]
        scale = Scale.of(chart(values))
        assert scale.low < min(values) <= max(values) < scale.high
        assert 2 <= len({tick.label for tick in scale.ticks}) == len(scale.ticks) <= 8


def test_a_near_limit_is_on_the_chart_and_a_far_one_does_not_flatten_it():
    assert Scale.of(chart([1, 10], limit=15)).high > 15
    assert Scale.of(chart([1, 10], limit=100)).high < 11
    assert Scale.of(chart([1, 10], limit=-100)).low < -100, "a broken limit always shows"


def test_what_cannot_be_drawn_is_a_gap():
    drawn = chart([0.01, 0, math.inf, 100], log=True)
    x, y = zip(*corners(drawn, Scale.of(drawn).heights(drawn.series[0])), strict=True)
    assert x == (0, 1, 1, 2, 2, 3, 3, 4)
    assert y == pytest.approx([-2, -2, *[math.nan] * 4, 2, 2], nan_ok=True)


def test_thinning_keeps_both_ends():
    assert (thinned(0), thinned(3)) == ([], [0, 1, 2])
    many = thinned(100_000)
    assert (many[0], many[-1], len(many)) == (0, 99_999, 401)


def test_slots_in_a_row_are_one_spell():
    horizon = Horizon(datetime(2026, 6, 16, 20, tzinfo=LONDON), 30, 48)
    text = words.spells(horizon, [0, 1, 2, 5, 9, 20])
    assert text == "16 Jun 20:00–21:30, 22:30–23:00, 17 Jun 00:30–01:00 and 1 more"
    assert words.spells(horizon, range(48)) == "16 Jun 20:00 to 17 Jun 20:00"
