import pytest

NOON_S = 1_781_611_200  # 2026-06-16T12:00Z


def series(name, values, *, meter=1, seconds=3600, **kind):
    """The three entries of one series, linked as the standard has it."""
    reading = f"/UsagePoint/{meter}/MeterReading/{name}"
    kind = {"uom": 72, "flowDirection": 1, "powerOfTenMultiplier": 0} | kind
    intervals = "".join(
        f"<e:IntervalReading><e:timePeriod><e:duration>{seconds}</e:duration>"
        f"<e:start>{NOON_S + index * seconds}</e:start></e:timePeriod>"
        f"<e:value>{value}</e:value></e:IntervalReading>"
        for index, value in enumerate(values)
    )
    return [
        f'<link rel="self" href="/ReadingType/{name}"/><content><e:ReadingType>'
        + "".join(f"<e:{tag}>{value}</e:{tag}>" for tag, value in kind.items())
        + "</e:ReadingType></content>",
        f'<link rel="self" href="{reading}"/><link rel="related" href="/ReadingType/{name}"/>'
        "<content><e:MeterReading/></content>",
        f'<link rel="self" href="{reading}/IntervalBlock/1"/>'
        f"<content><e:IntervalBlock>{intervals}</e:IntervalBlock></content>",
    ]


def feed(*many):
    # Kind by kind, so that only the links say what belongs together.
    entries = "".join(f"<entry>{e}</entry>\n" for kind in zip(*many, strict=True) for e in kind)
    spaces = 'xmlns="http://www.w3.org/2005/Atom" xmlns:e="http://naesb.org/espi"'
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<feed {spaces}>\n{entries}</feed>'


PLAIN = feed(series("a", [1000, 500]))


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        PLAIN.replace("UTF-8", "UTF-16").encode("utf-16"),
        f"\n\n{PLAIN}",
        feed(series("a", [1_000_000, 500_000], powerOfTenMultiplier=-3)),
        feed(series("gas", [7, 7], uom=169), series("a", [1000, 500])),
        feed(series("day", [1500], seconds=7200), series("a", [1000, 500])),
        feed(series("peak", [4000, 900], uom=38), series("a", [1000, 500])),
    ],
    ids=["plain", "UTF-16", "blank lines", "multiplier", "gas", "coarser copy", "demand"],
)
def test_two_hours(importer, text):
    imported = importer(text)
    assert imported.columns == {"import_kw": [1, 0.5]}
    assert imported.times[0] == "2026-06-16T12:00:00+00:00"


def test_both_directions_and_a_net_flow(importer):
    both = feed(series("in", [1000, 0]), series("out", [0, 250], flowDirection=19))
    net = feed(series("net", [1000, -250], flowDirection=4))
    expected = {"import_kw": [1, 0], "export_kw": [0, 0.25]}
    assert importer(both).columns == importer(net).columns == expected


def test_meters_are_never_added_up(importer):
    text = feed(series("a", [1000]), series("b", [2000], meter=2))
    assert "choose one of '1', '2' with --meter" in importer.refusal(text)
    assert importer(text, "--meter", "2").columns == {"import_kw": [2]}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (PLAIN[:-40], "line 5: is not valid XML"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "has a DOCTYPE"),
        ("<a>" * 10_000, "nested deeper"),
        ("<html><body>Please log in</body></html>", "has no IntervalBlock"),
        (feed(series("gas", [7], uom=169)), "no interval readings of electricity"),
        (feed(series("a", ["many"])), "<value> holds 'many'"),
        (feed(series("a", [1], seconds=0)), "lasts 0 s"),
    ],
    ids=lambda value: value[:24],
)
def test_a_fault_is_refused_with_its_cause(importer, text, cause):
    assert cause in importer.refusal(text)
