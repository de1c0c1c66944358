"""Tables as programs and people lay them out. All of the samples are model-written."""

import itertools
import warnings

import numpy as np
import openpyxl
import pytest
from table_reading import HEAD, ROWS, lines, read, said

import contourest as ce


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


BODY = lines("{},{},{}")
NAMED = "id," + HEAD + lines("S{i},{},{},{}")

SPACED = {
    "savetxt": "# heat cure_time strength\n" + lines("{:.18e} {:.18e} {:.18e}"),
    "savetxt, commas in the header": "# heat,cure time,strength\n" + lines("{} {} {}"),
    "savetxt, commas in the rows": "# heat cure_time strength\n" + BODY,
    "Dakota": "%eval_id interface   heat  cure_time  strength\n"
    + lines("{i:<8} NO_ID {:10} {:10} {:9}"),
    "pandas": "    heat  cure time  strength\n" + lines("{i:<2} {:5} {:10} {:9}"),
    "R": '"heat" "cure.time" "strength"\n' + lines('"{i}" {} {} {}'),
    "R with tabs": "heat\tcure.time\tstrength\n" + lines("{i}\t{}\t{}\t{}"),
    "COMSOL": "% Table: strength by heat and cure time\n"
    "% heat (degC)   cure time (min)   strength (MPa)\n" + lines("{:<15} {:<17} {}"),
    "Tecplot": 'VARIABLES = "heat", "cure time", "strength"\nZONE I=12, F=POINT\n'
    + lines(" {} {} {}"),
    "Fortran": " CASE        HEAT   CURE_TIME    STRENGTH\n"
    + "              [C]       [min]       [MPa]\n"
    + " ------\n"
    + lines("{i:5}{:12.4E}{:12.4E}{:12.4E}").replace("E+", "D+")
    + " 12 cases completed in 3 s\n",
    "names with spaces": "Run no   heat   cure time   strength   notes\n"
    + lines("Run {i:<4} {:<6} {:<11} {:<10} done 2 times"),
    "padded with tabs": "heat\tcure time\tstrength\n" + lines("{}\t\t{}\t\t{}"),
    "Markdown": "| heat | cure time | strength |\n|--:|--:|--:|\n" + lines("| {} | {} | {} |"),
}
OTHERS = {
    "R's names": '"Heat...C.","Cure.time..min.","Strength..MPa."\n' + BODY,
    "units after underscores": "heat_C,cure_time_minutes,strength_MPa\n" + BODY,
    "Design-Expert": "Run,A:heat,B:cure time,strength\n" + lines("{i},{},{},{}"),
    "a description below the units": HEAD + "°C,min,N/mm²\noven,watch,lap shear\n" + BODY,
    "another order": HEAD
    + lines("{},{},{}", ROWS[:5])
    + "\nstrength,heat,cure time\n"
    + lines("{2},{0},{1}", ROWS[5:]),
    "a header of two rows": "id,Curing,,strength\n,heat,cure time,\n" + lines("S{i},{},{},{}"),
    "pandas, with an index": ",,strength\nheat,cure time,\n" + BODY,
    "pandas, with statistics": ",,strength,strength\n,,std,mean\nheat,cure time,,\n"
    + lines("{},{},0.2,{}"),
    "the mean of repeats": "heat,cure time,strength 1,strength_mean (MPa)\n" + lines("{},{},0,{}"),
    "a title over repeats": HEAD + ",,1,2,Mean\n" + lines("{},{},0,99,{}"),
    "a title over statistics": HEAD + "°C,min,n,mean,SD\n" + lines("{},{},5,{},0.2"),
    "a title over two units": HEAD + "(°C),(min),(psi),(MPa)\n" + lines("{},{},1500,{}"),
    "Polars' types": HEAD + "i64,f64,f64\n" + BODY,
    "no data in Russian": HEAD + BODY + "100,20,н/д\n",
    "a Cyrillic letter in a unit": '"heat, °\u0421",cure time,strength\n' + BODY,
    "Origin's units": HEAD + "\\+(o)C,min,N/mm\\+(2)\n" + BODY,
    "Markdown's bold": "|**heat**|cure time|strength|\n" + lines("| {} | {} | **{}** |"),
    "a coefficient of variation": NAMED + "Coefficient of variation,23.3,81.5,26.6\n",
    "the best trial again": HEAD + BODY + "\nBest,{1},{2}\n".format(*ROWS[3]),
    "another table below": HEAD + BODY + "\nTerm,Coef,P\n1,2,3\n",
    "a footer": HEAD + BODY + "Operator:,Jane\nRoom,21.5\n",
    "plus or minus": HEAD + lines("{},{},{} ± 0.2"),
    "a note of two lines": HEAD[:-1] + ",note\n" + lines('{},{},{},"drift\nread 118, 121, 124"'),
    "grades and notes": "by," + HEAD[:-1] + ",note\n" + lines("Max,{},{},{},max load reached"),
}


@pytest.mark.parametrize("kind", SPACED | OTHERS)
def test_the_measurements_are_found(kind):
    assert said((SPACED | OTHERS)[kind])[0] == ROWS


@pytest.mark.parametrize("text", ["n.d.", "ND", "n/d", "n. b.", "N/M", "s/d"])
def test_an_abbreviation_for_no_result_is_pending_and_named(text):
    with pytest.warns(ce.ContourestWarning, match=f"row 14: '{text}' .* nothing was detected"):
        table = read(f"{HEAD}{BODY}100,20,{text}\n")
    assert len(table.done) == len(ROWS) and table.pending.tolist() == [[100, 20]]


def test_a_header_with_merged_cells_is_read():
    book = openpyxl.Workbook()
    for row in [["Curing", None, "Strength\n(MPa)"], ["Heat", "Cure time"], *ROWS]:
        book.active.append(row)
    book.active.merge_cells("A1:B1")
    book.active.merge_cells("C1:C2")
    book.save("t")
    assert said() == (ROWS, "")


@pytest.mark.parametrize(
    "content",
    [
        "Strength\n,heat,cure time\n" + lines("{i},{},{}"),
        "        strength\nheat cure_time\n" + lines("{} {} {}"),
    ],
)
def test_a_caption_is_not_taken_for_a_title(content):
    with pytest.raises(ValueError, match="no column 'strength'; row 2 comes closest"):
        read(content)


def test_a_decimal_comma_that_pushes_the_result_among_the_notes_is_noticed():
    head = "heat,cure time,strength,note\n"
    with pytest.raises(ce.ContourestError, match="row 14: it has 5 cells, and the header 4"):
        read(head + lines("{},{},{},") + "100,20,5,12.7,\n")
    with pytest.warns(ce.ContourestWarning, match="row 14: it has one number more"):
        read(head + lines("{},{},{}") + "100,20,5,12.7\n")
    for harmless in ("100,20,5,,\n", "100,20,5,wrinkled,\n", "100,20,5,7\n"):
        assert len(read(head + lines("{},{},{},") + harmless).done) == len(ROWS) + 1


def test_an_empty_cell_of_a_spaced_table_shifts_nothing():
    aligned = "heat  cure_time  strength  mass\n" + lines("{:4} {:10} {:9}   7.5")
    table = read(aligned + " 100         20             7.5\n")
    assert len(table.done) == len(ROWS) and table.pending.tolist() == [[100, 20]]
    ragged = "heat cure_time strength mass\n" + lines("{} {} {} 7.5")
    with pytest.raises(ce.ContourestError, match="row 14: it has 3 cells, and the header 4"):
        read(ragged + "100 20 7.5\n")
    assert read(ragged + "100 20\n110 30 NA 7.5\n").pending.tolist() == [[100, 20], [110, 30]]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("heat  cure time  max strength\n" + lines("{:4} {:10} {:13}"), "3 cells|no column"),
        (HEAD + BODY + "100 20 7.5\n", "row 14: it has another separator"),
        ("heat,1,2\ncure time,3,4\nstrength,5,6\n", "transpose it"),
        ("heat,cure time,strength (a),strength (b)\n", "two columns have this name"),
        (HEAD + ",,1,2\n" + lines("{},{},{},0"), "two columns have this name"),
        (HEAD + BODY + "heat (K),cure time,strength\n", "row 14, column 'heat': its unit is 'K'"),
        (HEAD + BODY + "100,20,*****\n", "row 14, .* is not a number"),
        (HEAD + BODY + "100,20,no bond\n", "row 14, .* is not a number; .* leave it empty"),
        ("heat (\u041a),cure time,strength\n" + BODY, "give the study the table's unit"),
        (HEAD + "K,min,1\n" + BODY, "'K' is not a number, nor the unit"),
        (HEAD[:-1] + ',note\n1,1,1,"odd\n2,2,2,5" pipe\n', "row 2: a quote is left open"),
    ],
)
def test_what_cannot_be_read_safely_is_refused(content, cause):
    with pytest.raises(ce.ContourestError, match=cause), warnings.catch_warnings(action="ignore"):
        read(content)


@pytest.mark.parametrize(
    ("titles", "unit", "warning"),
    [
        ("strength (predicted),strength", None, "and not from 'strength (predicted)'"),
        ("strength.1,strength", None, "and not from 'strength.1'"),
        ("strength (psi),Strength (MPa)", "MPa", "and not from 'strength (psi)'"),
        ("mass,strength/weight", None, "is read from the column 'strength/weight'"),
    ],
)
def test_a_similar_column_is_named(titles, unit, warning):
    values, text = said(f"heat,cure time,{titles}\n" + lines("{},{},0,{}"), unit=unit)
    assert values == ROWS and warning in text


def summary(label, statistic, rows=ROWS, digits=".2f"):
    return ",".join([*label, *(f"{v:{digits}}" for v in statistic(np.array(rows), axis=0))]) + "\n"


REPEATS = [
    [heat, time, round(heat / 10 + time / 60 + error, 2)]
    for heat, time in itertools.product([80, 110, 140], [10, 60])
    for error in (0.31, -0.24, 0.05)
]
TRIPLES = [REPEATS[k : k + 3] for k in range(0, len(REPEATS), 3)]
SUMMARIES = {
    "no label": (HEAD + BODY + summary([], np.mean), "row 14"),
    "a sum with no label": (HEAD + BODY + summary([], np.sum), "row 14"),
    "an unknown language": (NAMED + summary(["Prosjek"], np.mean), "row 14"),
    "of the run numbers too": (
        "run," + HEAD + lines("{i},{},{},{}") + summary(["78"], np.sum),
        "row 14",
    ),
    "a standard deviation": (HEAD + BODY + summary([], np.std), "row 14"),
    "within a label": (NAMED + summary(["Batch 1 Average"], np.mean, ROWS[-4:]), "row 14"),
    "out of date": (NAMED + summary(["Mittelwert"], np.mean, ROWS[2:7]), "row 14"),
    "only the result": (HEAD + BODY + f",,{np.mean(ROWS, axis=0)[2]:.2f}\n", "row 14"),
    "then new settings": (
        NAMED + summary(["Min"], np.min) + summary(["Max"], np.max) + ",100,20,\n" * 9,
        "rows 14, 15",
    ),
    "above the rest": ("id," + HEAD + summary(["SD"], np.std) + NAMED, "row 2"),
    "amid the rest": (
        HEAD
        + lines("{},{},{}", ROWS[:6])
        + summary([], np.mean, ROWS[:6], ".6f")
        + lines("{},{},{}", ROWS[6:]),
        "row 8",
    ),
}


@pytest.mark.parametrize("kind", SUMMARIES)
def test_a_summary_is_passed_over_and_named(kind):
    content, rows = SUMMARIES[kind]
    values, text = said(content)
    assert values == ROWS and f"{rows}: passed over as a total" in text


@pytest.mark.parametrize("label", ["avg", "Prosjek", ""])
def test_the_means_of_repeats_are_passed_over(label):
    groups = [lines("A{i},{},{},{}", each) + summary([label], np.mean, each) for each in TRIPLES]
    assert said("id," + HEAD + "".join(groups))[0] == REPEATS
    means = "".join(summary([], np.mean, each) for each in TRIPLES)
    assert said(HEAD + lines("{},{},{}", REPEATS) + f"{label}\n" + HEAD + means)[0] == REPEATS


def test_a_row_that_may_be_a_summary_is_kept_and_named():
    values, text = said(NAMED + "Max,100,20,9\n")
    assert values == [*ROWS, [100, 20, 9]] and "row 14: read as a measurement" in text


def test_an_unknown_statistic_below_a_known_one_is_named():
    text = said(NAMED + summary(["Mean"], np.mean) + "Gini index,61,7,0.2\n")[1]
    assert "row 15: read as a measurement" in text


def test_a_box_of_statistics_beside_the_table_draws_no_warning():
    beside = lines("{},{},{},,Max,17.2", ROWS[:1]) + lines("{},{},{},,Average,12.1", ROWS[1:2])
    assert said(HEAD[:-1] + ",,,\n" + beside + lines("{},{},{},,,", ROWS[2:])) == (ROWS, "")


def test_a_mark_for_a_footnote_is_named():
    values, text = said(HEAD + BODY + "100,20,11.3*\n110,30,12 †\n")
    assert values == [*ROWS, [100, 20, 11.3], [110, 30, 12]]
    assert "rows 14, 15: 'strength' is read without its mark" in text


def test_a_repeated_centre_point_draws_no_warning():
    rows = [[80, 20, 8.35], [80, 200, 11.4], [140, 20, 14.56], [140, 200, 17.5]]
    rows += [[110, 110, each] for each in (12.95, 12.76, 12.63, 12.91)]
    assert said(HEAD + lines("{},{},{}", rows)) == (rows, "")


@pytest.mark.parametrize("code", ["-999", "-9999.0", "-999.25", "9999", "+9.90000E+37"])
def test_a_code_for_no_reading_is_no_result(code):
    content = HEAD + BODY + f"100,20,{code}\n110,30,{code}\n"
    values, text = said(content)
    assert values == ROWS and "rows 14, 15" in text and "a code for no reading" in text


def test_nines_that_are_like_the_other_results_or_the_limit_are_results():
    assert said(HEAD + "70,10,450\n80,20,999\n") == ([[70, 10, 450], [80, 20, 999]], "")
    assert said(HEAD + "70,10,45\n80,20,999\n", limit=500)[0][1][2] == 999


@pytest.mark.parametrize("seed", range(40))
def test_no_measurement_of_a_design_is_taken_for_a_summary(seed):
    rng = np.random.default_rng(seed)
    levels = rng.integers(2, 5)
    x = np.array(list(itertools.product(np.linspace(60, 150, levels), np.linspace(6, 60, levels))))
    x = np.repeat(np.vstack([x, x.mean(axis=0)]), rng.integers(1, 4), axis=0)
    y = x.sum(axis=1) / 10 + rng.choice([0, 0.3]) * rng.standard_normal(len(x))
    rows = np.column_stack([x, y.round(rng.integers(0, 3))]).tolist()
    text = "".join(lines("{},{},{}", [row]) + rng.choice(["", "", "\n"]) for row in rows)
    assert said(HEAD + text)[0] == rows


def test_settings_that_are_given_only_where_they_change():
    text = "".join(lines("{},{},{}", each[:1]) + lines(",,{2}", each[1:]) for each in TRIPLES)
    values, warning = said(HEAD + text)
    assert values == REPEATS and "taken from the row above" in warning


@pytest.mark.parametrize(("limit", "value"), [(50, 45), (0.5, 0.45)])
def test_percentages_with_no_unit_follow_the_limit(limit, value):
    values, text = said(HEAD + "70,10,45%\n80,20,60%\n", limit=limit, unit=None)
    assert values[0][2] == pytest.approx(value) and "50% is read as" in text


def test_fractions_in_a_column_of_percentages():
    start = HEAD + "70,10,45%\n80,20,60%\n"
    assert said(start + "90,30,62\n", limit=50, unit="%")[0][2][2] == 62
    with pytest.raises(ce.ContourestError, match=r"row 4, .* 0.62 could be 0.62% or 62%"):
        read(start + "90,30,0.62\n", limit=50, unit="%")
    assert "a fraction" in said(HEAD + "70,10,0.45\n80,20,0.6\n", limit=50, unit="%")[1]
