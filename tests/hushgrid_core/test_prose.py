from hushgrid_core.prose import abridged, counted, listed


def test_counts():
    things = (1, "battery"), (2, "battery"), (0, "bus"), (1200, "slot")
    assert [counted(*each) for each in things] == [
        "1 battery",
        "2 batteries",
        "0 buses",
        "1,200 slots",
    ]


def test_a_sentence_never_ends_in_one_other():
    assert [listed("abcd"[:size], 3) for size in range(5)] == [
        "",
        "a",
        "a and b",
        "a, b and c",
        "a, b and 2 others",
    ]


def test_an_abridged_list_counts_what_it_leaves_out():
    assert [abridged("abcd"[:size], 2) for size in (0, 2, 4)] == ["", "a, b", "a, b and 2 more"]
