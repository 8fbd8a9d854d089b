"""Times as people write them, and which rows are one step apart."""

import pandas as pd
import pytest

from rmab import InputError, RmabWarning, estimate


def read(times, **options):
    """The transitions, the gaps and the step of one arm with rows at these times."""
    log = pd.DataFrame({"arm": "a", "time": times, "state": "s"})
    both = pd.concat([log.assign(action=0), log.assign(action=1, arm="b")])
    found = estimate(both.sample(frac=1, random_state=0), {"s": 0}, **options)
    step = str(found).splitlines()[0].partition("a step is ")[2].rstrip(".")
    return found.counts[0].sum(), found.gaps // 2, step


WEEKS = pd.date_range("2023-12-11", periods=9, freq="7D").delete(5)


@pytest.mark.parametrize(
    "form",
    [
        *("%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y"),
        *("%d-%m-%y", "%m/%d/%y", "%d %b %Y", "%d-%b-%y", "%d%b%Y", "%B %d, %Y", "%a, %d %b %Y"),
        *("%Y-%m-%d 00:00:00", "%Y-%m-%dT09:30:00Z", "%Y-%m-%dT23:30:00.000-05:00"),
        *("%d/%m/%Y 14:00", "%m/%d/%Y 2:00:00 PM", "%G-W%V", "%G%V"),
        *("%G-%V", "%G.%V", "Week %V, %G", "%G wk%V", "%a %d/%m/%Y", "%Y-%m-%d 09:00 BST"),
    ],
)
def test_spellings_of_weeks(form):
    assert read(WEEKS.strftime(form)) == (6, 1, "1 week")


@pytest.mark.parametrize(
    ("times", "expected"),
    [
        ([1, 2, 3, 10, 11], (3, 1, "1")),
        ([-1.0, 0.0, 1.0, 2.0], (3, 0, "1")),
        ([1, 3, 5, 6, 8, 9], (2, 3, "1")),
        ([1998, 2000, 2002, 2006], (2, 1, "2")),
        ([0.1, 0.2, 0.3, 0.5], (2, 1, "0.1")),
        (["1.000", "2.000", "3.000"], (2, 0, "1")),
        (["Wave 9", "wave 10", "Wave 11"], (2, 0, "1")),
        ([202311, 202312, 202401], (2, 0, "1 month")),
        (["2023.11", "2023.12", "2024.01"], (2, 0, "1 month")),
        (["11.2023", "12.2023", "01.2024", "02.2024"], (3, 0, "1 month")),
        (["2023.50", "2023.75", "2024.00"], (2, 0, "0.25")),
        (["15.11.23", "15.12.23", "15.01.24", "15.02.24"], (3, 0, "1 month")),
        ([45292, 45323, 45352, 45383, 45444], (3, 1, "31")),  # Excel's numbers for five months
        (["2024-01-05", "2024-01-07", "2024-01-14", "2024-01-24"], (3, 0, "1 week")),
        (["2023-12", "2024-01", "2024-02", "2024-04"], (2, 1, "1 month")),
        (["Dec 2023", "January 2024", "02/2024", "2024m3"], (3, 0, "1 month")),
        (["2023-12-31", "2024-01-31", "2024-02-29", "2024-03-31"], (3, 0, "1 month")),
        (["2024-01-02", "2024-02-12", "2024-03-01", "2024-04-09"], (3, 0, "1 month")),
        (["2024-01-01", "2024-01-29", "2024-02-26", "2024-03-25"], (3, 0, "4 weeks")),
        (["2024-01-02", "2024-01-12", "2024-01-15", "2024-01-22"], (3, 0, "1 week")),
        (["2024-02-28", "2024-02-29", "2024-03-01", "2024-03-04"], (2, 1, "1 day")),
        (["2023Q3", "2023-Q4", "Q1 2024"], (2, 0, "1 quarter")),
        (["2022-07-01", "2023-07-01", "2024-07-01"], (2, 0, "1 year")),
        (["2024-01-01 23:00", "2024-01-02 00:00", "2024-01-02 01:00"], (2, 0, "1 hour")),
        (["2024-03-31T00:00+01:00", "2024-04-01T00:00+02:00"], (1, 0, "1 day")),
        (WEEKS, (6, 1, "1 week")),
        (WEEKS.tz_localize("Asia/Tokyo"), (6, 1, "1 week")),
        (WEEKS.date, (6, 1, "1 week")),
        (pd.period_range("2023-11", periods=5, freq="M"), (4, 0, "1 month")),
    ],
)  # fmt: skip
@pytest.mark.filterwarnings("ignore:.*could be counted")
def test_the_step_is_found(times, expected):
    assert read(times) == expected


@pytest.mark.parametrize("zone", ["Europe/London", "UTC"])
@pytest.mark.parametrize(
    ("frequency", "rows", "step"),
    [("h", 6000, "1 hour"), ("D", 250, "1 day"), ("7D", 40, "1 week"), ("MS", 12, "1 month")],
)
def test_daylight_saving_makes_no_gap_and_no_duplicate(frequency, rows, step, zone):
    times = pd.date_range("2024-03-01", periods=rows, freq=frequency, tz="Europe/London")
    assert read(times.tz_convert(zone)) == (rows - 1, 0, step)


def test_weekends_are_gaps_unless_each_time_is_a_step():
    days = pd.bdate_range("2024-01-01", periods=15)
    log = pd.DataFrame({"arm": ["a"] * 15 + ["b"] * 14, "time": [*days, *days.delete(2)]})
    log = log.assign(state="s", action=log.index % 2)
    assert "5 gaps. In 4 of the gaps no arm has a row" in str(estimate(log, {"s": 0}))
    found = estimate(log, {"s": 0}, step="time")
    assert (found.counts.sum(), found.gaps) == (26, 1)


@pytest.mark.parametrize("form", ["%G/%V", "%Y week %U", "%d/%m/%Y %H:%M:%S.%f%z"])
def test_a_format_may_give_weeks_or_a_time_zone(form):
    times = pd.date_range("2024-03-04", periods=8, freq="7D", tz="Europe/Berlin")
    assert read(times.strftime(form), date_format=form) == (7, 0, "1 week")


def test_an_order_of_day_and_month_that_cannot_be_told_is_refused():
    times = ["01/02/2024", "01/03/2024", "01/04/2024"]
    with pytest.raises(InputError, match=r"order of day and month.*'%d/%m/%Y' or .*'%m/%d/%Y'"):
        read(times)
    assert read(times, date_format="%d/%m/%Y") == (2, 0, "1 month")
    assert read(times, date_format="%m/%d/%Y") == (2, 0, "1 day")


VISITS = ["2020-01-10", "2020-07-20", "2020-08-01", "2021-01-15", "2022-03-01", "2022-09-09"]


def test_uneven_visits_need_a_step():
    with pytest.raises(InputError, match=r"does not fit the spacing.*--step '2 quarters'"):
        read(VISITS)
    assert read(VISITS, step="6 months") == (3, 1, "6 months")
    assert read(WEEKS, step="Weekly") == (6, 1, "1 week")
    assert read(VISITS, step="row") == (5, 0, "one row to the next")
    assert read([0, 1.02, 1.95, 4.1], step=1) == (2, 1, "1")


def test_one_odd_day_does_not_make_a_weekly_log_daily():
    times = [*pd.date_range("2024-01-01", periods=20, freq="7D"), pd.Timestamp("2024-01-09")]
    with pytest.raises(InputError, match="--step '1 week'"):
        read(times)


def test_a_step_that_leaves_out_most_rows_is_reported():
    with pytest.warns(RmabWarning, match="6 gaps"):
        read([1, 2, 4, 6, 8], step=1)
    with pytest.raises(InputError, match="0 transitions"):
        read([1, 3, 5], step=1)


@pytest.mark.parametrize(
    ("times", "options", "message"),
    [
        (["13/01/2024", "01/20/2024"], {}, "day first, but .* month first"),
        (["2024-02-28", "2024-02-30"], {}, "'2024-02-30' is not a time"),
        (["28/02/2024", "30/02/2024"], {}, "'30/02/2024' is no date"),
        (["24-01-13", "24-01-20"], {}, "order of day and month"),
        (["Jan-24", "Feb-24"], {}, "--date-format"),
        (["Jan 5", "Jan 12"], {}, "--date-format"),
        ([0, 604_801, 1_209_599, 1_500_000], {}, "'1209599' to '1500000'.*--step 605000,"),
        (pd.date_range("2023-01", periods=30, freq="MS").strftime("%y-%m-%d"), {}, "order of day"),
        (["998", "999", "1.000", "1.001"], {}, "'1.00.' seems to have a separator of thousands"),
        (["1,000", "1,001"], {}, "separator of thousands"),
        (["1", "2", "baseline"], {}, "'baseline' is not written like the other times"),
        (["week 1", "week 2", "month 3"], {}, "not written like"),
        ([1, 2], {"step": "week"}, "must be a number"),
        (["2024-01-01", "2024-01-08"], {"step": 7}, "needs a unit"),
        ([1, 2], {"step": 0}, "positive number"),
        (["2024-01-01", "2024-01-08"], {"date_format": "%d/%m/%Y"}, "does not fit"),
    ],
)
def test_times_that_are_refused(times, options, message):
    with pytest.raises(InputError, match=message):
        read(times, **options)
