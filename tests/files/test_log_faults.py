"""Traits of real logs that are easily misread, each on a small made-up one."""

import pytest

HEAD = "Start,End,Charger,User,Energy (kWh)"


def log(*rows, head=HEAD):
    return "\n".join([head, *rows])


def words(text):
    return " ".join(text.split())


def ratings(rows):
    return [(row["bay"], int(row["car_a"]), len(row["lines"]), int(row["bay_a"])) for row in rows]


def test_a_rapid_charge_says_nothing_of_its_drivers_other_visits(load):
    code, rows, err = load(
        log(
            "2025-06-16 07:00,2025-06-16 15:00,Wall,kim,9",
            "2025-06-17 10:00,2025-06-17 10:30,Rapid,kim,45",
            "2025-06-18 10:00,2025-06-18 11:00,Rapid,kim,19",
            "2025-06-19 07:00,2025-06-19 15:00,Wall,kim,11",
        ),
        "--visits",
    )
    assert code == 0 and "rapid" in err and "(row 3)" in words(err)
    assert [one for one in ratings(rows) if one[0] == "Wall"] == [("Wall", 16, 1, 32)] * 2


def test_a_power_from_another_bay_does_not_raise_this_bays_limit(load):
    text = log(
        "2025-06-16 07:00,2025-06-16 09:00,Strong,kim,14",
        "2025-06-17 07:00,2025-06-17 15:00,Weak,kim,9",
    )
    rows = load(text, "--visits", "--bay-a", 16)[1]
    assert ratings(rows) == [("Strong", 32, 1, 32), ("Weak", 16, 1, 16)]


@pytest.mark.parametrize(("end", "kwh", "amperes"), [("07:10", 6, 53), ("09:00", 7.9, 18)])
def test_each_charge_fits_its_stay(load, end, kwh, amperes):
    (row,) = load(log(f"2025-06-16 07:00,2025-06-16 {end},A,,{kwh}"), "--visits")[1]
    assert int(row["car_a"]) == amperes
