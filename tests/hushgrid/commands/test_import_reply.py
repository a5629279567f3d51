"""`hushgrid import forecast` and `import prices`."""

import csv

import pytest
from pytest import approx

from hushgrid_core.io.profiles import read_profiles
from tests.support.commands import hushgrid
from tests.support.feeds import REPLIES, at, entso_e, nord_pool, period, solcast, text_of, tibber
from tests.support.site_bench import NOON

AUCTION = "classificationSequence_AttributeInstanceComponent.position"


def run(folder, kind, reply, *flags, encoding="utf-8"):
    (folder / "reply").write_text(text_of(reply), encoding=encoding)
    return hushgrid("import", kind, folder / "reply", "--out", folder / "out.csv", *flags)


def written(folder):
    _, *rows = csv.reader((folder / "out.csv").read_text().splitlines())
    return {time: float(value) if value else None for time, value in rows}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("service", REPLIES)
def test_the_service_is_found(tmp_path, service, encoding):
    is_sun = service in ("open-meteo", "forecast.solar", "solcast")
    kind, *flags = ("forecast", "--peak-kw", 4) if is_sun else ("prices",)
    flags += ["--timezone", "Europe/Berlin", "--step-minutes", 30]
    done = run(tmp_path, kind, REPLIES[service], *flags, encoding=encoding)
    assert (done.returncode, done.stderr) == (0, "")
    values = [written(tmp_path)[f"2026-06-16T{time}:00+02:00"] for time in ("14:30", "15:00")]
    assert values == approx([1.7, 3.4] if is_sun else [0.1, 0.2])
    assert list(read_profiles(tmp_path / "out.csv", NOON).names) == ["pv_kw" if is_sun else "price"]


def meteo(name, values):
    times = [NOON.timestamp() + 900 * n for n in range(len(values))]
    return {"minutely_15": {"time": times, name: values}}


@pytest.mark.parametrize(
    ("kind", "reply", "flags", "values", "warning"),
    [
        ("prices", nord_pool(SE3=[1, 2], FI=[-30, 40]), ["--area", "fi"], [-0.03, 0.04], ""),
        ("prices", tibber([1], [2]), ["--home", 2], [2], ""),
        (
            "prices",
            entso_e(
                f"<{AUCTION}>2</{AUCTION}>" + period(0, 1, 30, {1: 9}), period(0, 1, 60, {1: 5})
            ),
            [],
            [0.005, 0.005],
            "",
        ),
        (
            "prices",
            entso_e("<curveType>A01</curveType>" + period(0, 3, 60, {1: 1, 3: 3})),
            [],
            [0.001, None, 0.003],
            "no value for 1 step, first at 2026-06-16T13:00",
        ),
        (
            "prices",
            {
                "next": "more",
                "results": [{"value_inc_vat": 5, "valid_from": at(0), "valid_to": None}],
            },
            [],
            [0.05] * 24,
            "one page of several",
        ),
        ("forecast", solcast(1, 2, 4), ["--step-minutes", 120], [1.5], "a part of a step"),
        (
            "forecast",
            meteo("global_tilted_irradiance_instant", [-5, 200, 400, None]),
            ["--peak-kw", 10],
            [0.85, 2.55],
            "",
        ),
    ],
)
def test_what_a_reply_leaves_open(tmp_path, kind, reply, flags, values, warning):
    done = run(tmp_path, kind, reply, *flags)
    assert list(written(tmp_path).values()) == approx(values)
    assert warning in done.stderr and bool(warning) == bool(done.stderr)


@pytest.mark.parametrize(
    ("kind", "reply", "message"),
    [
        ("prices", "", "not valid JSON at line 1"),
        ("prices", REPLIES["entso-e"][:-9], "not valid XML at line 2"),
        ("prices", '<?xml version="1.0" encoding="none"?><a/>', "save a reply of Nord Pool"),
        ("prices", '<!DOCTYPE a [<!ENTITY b "c">]><a/>', "DOCTYPE"),
        ("prices", "<Acknowledgement_MarketDocument/>", "holds no values"),
        ("prices", [1], "save a reply of Nord Pool"),
        ("prices", REPLIES["solcast"], "use `hushgrid import forecast`"),
        ("prices", nord_pool(SE3=[1], FI=[2]), "give --area one of 'SE3'"),
        ("prices", nord_pool(SE3=[True]), "impossible time or value"),
        ("prices", {"errors": [{}], "data": None}, "check the token"),
        ("prices", entso_e(period(0, 1, 60, {2: 1})), "impossible time or value"),
        ("prices", entso_e(period(0, 500_000, 1, {1: 1})), "limit of 50,000"),
        ("forecast", REPLIES["open-meteo"], "--peak-kw"),
        ("forecast", meteo("temperature_2m", [1]), "ask for global_tilted_irradiance"),
        ("forecast", {"result": "no", "message": {"code": 429}}, "rate limit"),
        ("forecast", {"result": {"watts": {"2026-06-16 12:00": 1}}}, "--timezone"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_reply_is_explained_and_nothing_is_written(tmp_path, kind, reply, message):
    done = run(tmp_path, kind, reply)
    assert done.returncode == 2 and message in done.stderr and "reply: " in done.stderr
    assert not (tmp_path / "out.csv").exists()


@pytest.mark.parametrize(
    ("kind", "file", "rows", "first", "total"),
    [
        ("forecast", "forecast_solar_estimate.json", 48, "2024-04-25T22:00", 6.660 + 5.338),
        ("prices", "nordpool_day_ahead.json", 24, "2024-11-04T23:00", 24 * 0.07738),
        ("prices", "entsoe_be_mixed_resolution.xml", 288, "2024-10-05T22:00", 4 * 4.38221),
    ],
)
def test_recorded_replies(tmp_path, shared, kind, file, rows, first, total):
    run(tmp_path, kind, (shared / "samples/feeds" / file).read_text())
    values = written(tmp_path)
    assert (len(values), next(iter(values))[:16]) == (rows, first)
    assert sum(values.values()) == approx(total, abs=1e-3)
