"""What the user says of a tape's columns, and what is plain to see without it."""

import json
import shlex

import numpy as np
import pytest

import tailcast
from tailcast.readers.submissions import NO_REQUEST, Submission
from tailcast.readers.tapes.decisions import read_trade
from tailcast.readers.tapes.submissions import read_submission
from tests.tailcast.readers.tapes import as_sent, faults, file_of, positions, read, refused, workbook

EXTRACT = "Ref,Grade,Owed,Ccy\nA,1,100,EUR\nB,2,200,usd\nC,1,400,EUR\n"
PLAIN = {"mapped": {"id": "Ref", "exposure": "Owed"}, "constants": {"lgd": "45%"}}
BY_GRADE = "tape: {lookups: {pd: {column: Grade, table: scale.csv}}}"


def column(found, name):
    return [each.get(name) for each in found]


def es(request, backend):
    changes = {"method": {"kind": "fourier"}, "measures": [{"kind": "es", "level": 0.999}], "allocate_by": []}
    return tailcast.run(request | changes, backend).measures[0].value


def test_a_mapped_column_gives_its_field_and_stays_a_tag():
    parsed = read(
        "Title\n\nRef,Customer ID,Owed,PD,PD_1Y\nA,7,100,.5,1.2\n",
        mapped={"obligor": "customer_id", "EAD": "owed", "pd": "PD_1Y (%)"},
        constants={"lgd": "0,45", "tags.book": "retail"},
        options={"allocate_by": ["Customer ID"]},
    )
    tags = {"book": "retail", "ref": "A", "customer id": "7", "owed": "100", "pd": ".5", "pd_1y": "1.2"}
    expected = {"id": "#1", "obligor": "7", "exposure": 100, "pd": 0.012, "lgd": 0.45, "tags": tags}
    assert parsed.request == {"allocate_by": ["customer id"], "positions": [expected]}
    assert [each.read_as for each in parsed.columns] == ["tag", "obligor", "exposure", "tag", "pd"]


def test_an_option_replaces_the_settings_and_both_beat_a_header():
    tape = "exposure,pd,lgd,other\n1,.1,.4,.3\n"
    settings = "tape: {columns: {recovery: other}}"
    assert column(positions(tape, settings=settings), "lgd") == [0.7]
    parsed = read(tape, settings=settings, constants={"lgd": "0.2"})
    assert column(parsed.request["positions"], "lgd") == [0.2]
    assert parsed.warnings == ["The column 'lgd' is only a tag, since the option set gives lgd."]
    swapped = read(tape, mapped={"pd": "lgd", "lgd": "pd"})
    assert (swapped.request["positions"][0]["pd"], len(swapped.warnings)) == (0.4, 2)


def test_the_exposure_is_drawn_and_a_share_of_undrawn_in_one_currency():
    tape = (
        "Drawn,Undrawn,CCF,Type,Ccy,pd,lgd\n100,,,T,EUR,.1,.4\n50,200,75%,R,USD,.1,.4\n0,40,.5,G,EUR,.1,.4\n"
    )
    fx = "fx: {column: Ccy, values: {EUR: 1, USD: 0.5}}"
    for ccf, lookups, expected in [
        (", ccf: CCF", "", [100, 100, 20]),
        (", ccf: 0.5", "", [100, 75, 20]),
        ("", ", ccf: {column: Type, values: {T: 1, R: 25%, G: 1}}", [100, 50, 40]),
    ]:
        settings = f"tape: {{exposure: {{drawn: Drawn, undrawn: Undrawn{ccf}}}, lookups: {{{fx}{lookups}}}}}"
        parsed = read(tape, settings=settings)
        assert (column(parsed.request["positions"], "exposure"), parsed.warnings) == (expected, [])
    settings = "tape: {exposure: {drawn: Drawn, undrawn: Undrawn, ccf: CCF}}"
    assert "taken as 0: 1, first in row 3" in read(tape.replace("50,", "n/a,"), settings=settings).warnings[0]
    refused(tape.replace("75%", ""), 3, "CCF", "ccf is empty", settings=settings)
    refused(tape + "150,240,,,,,\n", 5, "Drawn", "totals", settings=settings)
    refused(tape, None, None, "nothing gives ccf", mapped={"drawn": "Drawn", "undrawn": "Undrawn"})


def test_fx_scales_the_loss_of_every_kind_and_nothing_else(backend):
    tape = (
        "kind,quantity,spot,strike,option_type,annual_volatility,maturity_years,face,annual_coupon_rate,"
        "annual_spread,lgd,delta,gamma,loading\n"
        "european_option,-3,100,90,put,.3,2,,,,,,,.5\nreduced_form_bond,,,,,,5,200,.04,.02,.6,,,.5\n"
        "delta_gamma,,,,,,,,,,,10,-4,.5\n"
    )
    options = {"method": {"scenarios": 2000, "sampling": "plain"}}
    plain, halved = (
        tailcast.run(read(tape, constants=constants, options=options).request, backend)
        for constants in ({}, {"fx": "0.5"})
    )
    assert [each.value / 2 for each in plain.measures] == pytest.approx(
        [each.value for each in halved.measures]
    )


@pytest.mark.parametrize(
    "table",
    [
        "Grade,PD\n1,0.001\n2,0.02\nD,n/a\n",
        "Grade,Remark,Mid\n1,good,0.001\n2,fair,0.02\n",
        "01,0.1%\n2.0,2%\n",
        "Master scale\n\nPD (bp);Rating\n10;1\n200;2\n",
        workbook({"B2": "0.0%", "B3": "0.0%"}, S=[["Grade", "PD (%)"], [1, 0.001], [2, 0.02]]),
        workbook({"B1": '0" bp"', "B2": '0" bp"'}, S=[[2, 200], [1, 10]]),
    ],
    ids=["plain", "with remarks", "no header", "values first", "workbook", "workbook without header"],
)
def test_a_lookups_table_is_read_as_any_table_is(table):
    found = positions(EXTRACT, settings=BY_GRADE, lookups=[file_of(table, name="Scale.CSV")], **PLAIN)
    assert column(found, "pd") == [0.001, 0.02, 0.001]


def test_a_wider_table_needs_its_columns_named():
    lookups = [file_of("Grade,Low,Mid\n1,0,0.1\n2,1,2\n")]
    refused(EXTRACT, 1, None, "columns: [Grade, PD]", settings=BY_GRADE, lookups=lookups, **PLAIN)
    settings = BY_GRADE.replace("csv", "csv, columns: [Grade, Mid]")
    refused(EXTRACT, 3, "Mid", "tape.lookups.pd.unit", settings=settings, lookups=lookups, **PLAIN)
    found = positions(EXTRACT, settings=settings.replace("]", "], unit: '%'"), lookups=lookups, **PLAIN)
    assert column(found, "pd") == [0.001, 0.02, 0.001]


def test_a_key_that_the_table_lacks_is_refused_with_its_rows():
    options = {"settings": BY_GRADE, **PLAIN}
    lacking, doubled = (file_of(f"Grade,PD\n2,.1\n{more}", name="scale.csv") for more in ("", "1,.1\n2,.2\n"))
    refused(
        EXTRACT,
        2,
        "Grade",
        "'1' is not in 'scale.csv', and stands also in row 4",
        lookups=[lacking],
        **options,
    )
    refused(EXTRACT, 4, None, "'2' stands above with another value", lookups=[doubled], **options)
    refused(EXTRACT, None, None, "the service opens no path", **options)
    refused(EXTRACT, None, None, "no lookup in the settings names", lookups=[lacking], **PLAIN)


@pytest.mark.parametrize(
    "model",
    [
        {"correlation": 0.3},
        {
            "market_loadings": {
                "DE": 0.9,
                "FR": 0.8,
                "Oil": 0.5,
                "Country: Other": 0.1,
                "Industry: Other": 0.2,
            }
        },
    ],
)
def test_weights_on_factors_are_scaled_to_the_asset_correlation(model):
    tape = "exposure,pd,lgd,R2,Country,Industry\n1,.1,.4,.2,DE,Oil\n1,.1,.4,.3,Other,Other\n1,.1,.4,.1,FR,\n"
    stated = {"columns": {"asset_correlation": "R2"}, "factors": {"Country": 3, "Industry": 1}}
    parsed = read(tape, settings=json.dumps({"tape": stated, "model": model}))
    found = column(parsed.request["positions"], "loadings")
    assert list(map(list, found)) == [["DE", "Oil"], ["Country: Other", "Industry: Other"], ["FR"]]
    for loadings, expected in zip(found[:2], (0.2, 0.3), strict=True):
        first, second = loadings.values()
        between = model.get("correlation") or np.prod([model["market_loadings"][name] for name in loadings])
        assert first**2 + 2 * between * first * second + second**2 == pytest.approx(expected, rel=1e-14)
        assert first / second == pytest.approx(3)
    assert found[2]["FR"] == pytest.approx(0.1**0.5)
    assert "empty 'Industry'" in parsed.warnings[0]


@pytest.mark.parametrize(
    ("tape", "words"),
    [
        ("{columns: {pdd: Grade}}", "did you mean 'pd'?"),
        ("{columns: {pd: Grde}}", "did you mean 'Grade'?"),
        ("{colums: {}}", "did you mean 'columns'?"),
        ("{columns: {pd: Grade}, constants: {pd: 0.1}}", "keep one"),
        ("{constants: {pd: 1.2}}", "tape.constants, pd: pd must be at most 1"),
        ("{constants: {pd: high}}", "not a number"),
        ("{lookups: {pd: {column: Grade}}}", "either table"),
        ("{lookups: {pd: {column: Grade, values: {1: 0.1, 2: -1}}}}", "values, '2': pd must be at least 0"),
        ("{constants: {pd: 0.1}, factors: {Ccy: 1}}", "--set asset_correlation"),
        ("{constants: {pd: 0.1, loading: 0.3}, factors: {Ccy: 0}}", "other than 0"),
        ("{constants: {pd: 0.1, fx: 0}}", "fx is 0"),
    ],
)
def test_a_faulty_description_is_named(tape, words):
    assert words in faults(EXTRACT, settings=f"tape: {tape}", correlation=0.5, **PLAIN)[0].detail


def test_the_remedy_for_a_missing_column_works_as_it_is_printed():
    tape = "Name,Current Balance,Rating,Default Prob. 12m,Severity\nA,100,B,.1,.4\n"
    flags = [shlex.split(each.detail.split("with --map ")[1].split(", or")[0])[0] for each in faults(tape)]
    (found,) = positions(tape, mapped=dict(flag.split("=") for flag in flags))
    assert (found["exposure"], found["pd"], found["lgd"]) == (100, 0.1, 0.4)


def test_no_remedy_needs_the_file_to_be_edited():
    tape = "id,Kind,exposure,pd,lgd,recovery\nA,Revolver,1,.1,.4,.5\nA,Term,2,.1,.4,.5\nTotal,,3,,,\n"
    found = positions(tape, mapped={"kind": "", "obligor": "id", "lgd": "E"}, skipped_rows=["4"])
    assert [(each["id"], each["obligor"], each["lgd"]) for each in found] == [
        ("#1", "A", 0.4),
        ("#2", "A", 0.4),
    ]
    refused(tape, None, None, "no row of data", skipped_rows=["9"])


@pytest.mark.parametrize("header", ["Borrower Name", "Customer_No", "Client_ID", "Kundennummer", "N° client"])
def test_a_repeating_column_like_an_obligor_is_taken_with_a_warning(header, backend):
    tape = f"Loan ID,{header},EAD,PD,LGD,loading\n" + "".join(
        f"F{n},B{n // 3},100,.02,.5,.3\n" for n in range(12)
    )
    parsed = read(tape)
    whole = [{"id": n, "exposure": 300, "pd": 0.02, "lgd": 0.5, "loadings": {"f": 0.3}} for n in range(4)]
    assert es(parsed.request, backend) == pytest.approx(es({"positions": whole}, backend))
    assert "12 positions are on 4 obligors" in parsed.warnings[0]
    assert parsed.request["positions"][0]["tags"] == {header.lower(): "B0"}
    assert column(positions(tape, mapped={"obligor": ""}), "obligor") == [None] * 12


def test_a_column_like_an_obligor_is_left_if_it_cannot_be_one():
    tape = "Customer_No,Customer Type,EAD,PD,LGD,loading\n1,SME,1,.1,.4,.3\n{},SME,1,.1,.4,.4\n".format
    assert read(tape(2)).warnings == []
    parsed = read(tape(1))
    assert column(parsed.request["positions"], "obligor") == [None, None]
    assert "understates the tail" in parsed.warnings[0]


@pytest.mark.parametrize("header", ["Industry", "Wirtschaftszweig"])
def test_the_column_whose_values_a_matrix_names_holds_the_sectors(header):
    tape = f"Desk,{header},EAD,PD,LGD,loading\nN,Farming,1,.02,.5,.6\nS,Shipping,1,.02,.5,.6\n"
    parsed = read(tape, correlation=",Farming,Shipping\nFarming,1,0.1\nShipping,0.1,1\n")
    assert column(parsed.request["positions"], "loadings") == [{"Farming": 0.6}, {"Shipping": 0.6}]
    assert (parsed.request["model"]["correlation"], parsed.warnings) == ([[1, 0.1], [0.1, 1]], [])
    assert column(positions(tape), "loadings") == [{"common": 0.6}] * 2
    (warning,) = read(tape, correlation=0.1).warnings
    assert ("is taken as the sector" if header == "Industry" else "is not used") in warning


def test_columns_named_as_the_models_factors_are_its_loadings():
    settings = "model: {copula: {kind: creditrisk_plus, relative_stds: {North: 1, South: 1.2}}}"
    found = positions("EAD,LGD,PD,north,South\n1,.5,.03,1,0\n2,.5,.03,.25,.5\n", settings=settings)
    assert column(found, "loadings") == [{"North": 1, "South": 0}, {"North": 0.25, "South": 0.5}]


def test_the_only_one_year_pd_is_the_pd():
    tape = "loan_id,ead,{},lgd\nA1,5000,0.01,0.4\nA2,12000,0.025,0.5\nA3,800,0.1,0.6\n".format
    for header in ("pd_1y", "12M PD", "PD_TTC"):
        assert sum(each["exposure"] * each["pd"] * each["lgd"] for each in positions(tape(header))) == 218
    refused(tape("pd_5y"), 1, "pd", "--map pd=pd_5y")
    assert "one-year PDs" in read(tape("pd_1y"), settings="model: {horizon_years: 3}").warnings[0]


def test_an_input_that_is_not_used_or_is_replaced_is_warned_of():
    tape = "exposure,pd,lgd,loading,sector\n1,.1,.4,.3,A\n1,.1,.4,.3,{}\n".format
    for content, options, words in [
        (tape("A"), {"correlation": 0.5}, "correlation is not used"),
        (tape("A"), {"settings": "model: {correlation: 0.5}"}, "correlation is not used"),
        (
            tape("B"),
            {"settings": "model: {correlation: 0.2}", "correlation": 0.5},
            "replaces model.correlation",
        ),
        (tape("A"), {"transitions": ",A,D\nA,.9,.1\n"}, "transitions are not used"),
        (tape("A"), {"constants": {"face": "5"}}, "is not used"),
        (json.dumps({"positions": positions(tape("A"))}), {"settings": BY_GRADE}, "there is none"),
    ]:
        (warning,) = read(content, **options).warnings
        assert words in warning


def test_tapes_that_ran_before_units_in_titles_and_withdrawals_were_read_still_run():
    parsed = read("LGD in %\n\nexposure,pd,lgd\n1,.1,.45\n")
    assert (column(parsed.request["positions"], "lgd"), len(parsed.warnings)) == ([0.45], 1)
    tape = "kind,rating,values.A,values.NR,values.D,loading\nmigration,A,100,100,0,0.4\n"
    parsed = read(tape, transitions=",A,NR,D\nA,.9,.09,.01\n")
    assert column(parsed.request["positions"], "values") == [{"A": 100, "D": 0}]
    assert "'NR' are not used" in parsed.warnings[0]


def test_grades_that_no_row_uses_show_that_a_scale_is_in_percent():
    options = {"lookups": [file_of("Grade,PD\n1,0.03\n2,0.1\n3,1.2\n4,20\n")], **PLAIN}
    refused(EXTRACT, 4, "PD", "tape.lookups.pd.unit: percent", settings=BY_GRADE, **options)
    settings = BY_GRADE.replace("csv", "csv, unit: percent")
    assert column(positions(EXTRACT, settings=settings, **options), "pd") == [0.0003, 0.001, 0.0003]
    assert "is not known" in faults(EXTRACT, settings=settings.replace("cent", "cnt"), **options)[0].detail


def test_a_lookup_does_not_guess_between_keys():
    def options(table):
        return {"settings": BY_GRADE, "lookups": [file_of(table)], **PLAIN}

    numbered = "No,{},PD\n1,2,0.02\n2,1,0.001\n".format
    assert column(positions(EXTRACT, **options(numbered("Grade"))), "pd") == [0.001, 0.02, 0.001]
    refused(EXTRACT, 1, None, "columns: [Grade, PD]", **options(numbered("Class")))
    refused(EXTRACT, 2, "Grade", "'1' is not in", **options("Grade,PD\n01,0.001\n1.0,0.05\n2,0.02\n"))
    assert "header says lgd" in read(EXTRACT, **options("Grade,LGD\n1,0.1\n2,0.15\n")).warnings[0]


def test_the_tapes_decimal_mark_does_not_silently_make_a_rate_thousands():
    def parsed(rates):
        submission = Submission(
            file_of("exposure;pd;lgd;Ccy\n1.000;0,1;0,4;USD\n", decimal="comma"),
            settings=file_of("tape: {lookups: {fx: {column: Ccy, table: fx.csv}}}"),
            lookups=[file_of(rates)],
            decimal="comma",
        )
        return as_sent(read_submission(submission, tailcast.Limits()))

    assert column(parsed("Ccy,Rate\nEUR,1.000\nUSD,1.085\n").request["positions"], "exposure") == [1085]
    assert "1.085 is read as thousands" in parsed("Ccy;Rate\nEUR;1\nUSD;1.085\n").warnings[0]


def test_parts_of_an_exposure_in_different_units_are_warned_of():
    settings = "tape: {exposure: {drawn: Drawn, undrawn: Undrawn, ccf: 1}}"
    (warning,) = read("Drawn (EUR m),Undrawn (EUR k),pd,lgd\n1,500,.1,.4\n", settings=settings).warnings
    assert "differ in their units" in warning


BASE = "id,obligor,EAD (EUR m),PD (%),lgd,loading,Country\nA,Acme,5,1,.4,.3,DE\nB,017,7,2,.4,.3,DE\n"


def trade(new, **options):
    submission = Submission(NO_REQUEST, base=file_of(BASE), add=file_of(new), **options)
    return as_sent(read_trade(submission, tailcast.Limits()))


@pytest.mark.parametrize(
    ("new", "words"),
    [
        ("obligor,EAD (EUR k),pd,lgd,loading\nZ,1,.01,.4,.3\n", "another unit"),
        ("obligor,EAD,PD,lgd,loading\nZ,1,.5,.4,.3\n", "head it 'PD (%)'"),
        ("obligor,EAD,pd,lgd\nZ,1,.01,.4\n", "no loadings"),
        ("EAD,pd,lgd,loading\n1,.01,.4,.3\n", "no obligors"),
        ("obligor,EAD,pd,lgd,loading\nACME,1,.01,.4,.3\n", "the base's 'Acme'"),
        ("obligor,EAD,pd,lgd,loading\n17,1,.01,.4,.3\n", "the base's '017'"),
    ],
)
def test_new_positions_that_do_not_fit_their_base_are_warned_of(new, words):
    (warning,) = trade(new).warnings
    assert words in warning


def test_a_new_loan_to_a_known_obligor_needs_no_loading():
    assert trade("obligor,EAD,pd,lgd\nAcme,1,.01,.4\n").warnings == []


def test_new_positions_may_have_a_sector_in_place_of_the_bases_factors():
    new = "obligor,EAD,pd,lgd,loading,sector\nZ,1,.01,.4,.5,DE\n"
    request = trade(new, settings=file_of("tape: {factors: {Country: 1}}")).request
    assert column(request["add"], "loadings") == [{"DE": 0.5}]


def test_the_remedy_for_a_total_among_new_positions_leaves_the_base_whole():
    new = "id,EAD,pd,lgd\nM,1,.01,.4\nN,2,.01,.4\nTotal,3,,\n"
    with pytest.raises(tailcast.InvalidRequest, match="--skip-row new:4"):
        trade(new)
    request = trade(new, skipped_rows=["new:4"]).request
    assert (column(request["base"]["positions"], "id"), column(request["add"], "id")) == (
        ["A", "B"],
        ["M", "N"],
    )
    assert column(trade(new, skipped_rows=["2, new:4"]).request["base"]["positions"], "id") == ["B"]


def test_an_error_in_a_guessed_obligor_does_not_get_the_tape_refused():
    tape = "customer,exposure,pd,lgd\n" + "".join(f"{name},1,.1,.4\n" for name in ("#N/A", "#N/A", "x", "x"))
    assert column(positions(tape), "obligor") == [None, None, "x", "x"]


def test_a_flag_or_the_lenders_name_is_no_obligor_but_a_second_candidate_may_be():
    tape = "exposure,pd,lgd,{}\n1,.1,.4,{}\n1,.1,.4,{}\n".format
    for header, value in (("Company", "Bank AG"), ("Client", "yes")):
        assert column(positions(tape(header, value, value)), "obligor") == [None, None]
    assert column(positions(tape("Customer_No,Client_ID", "1,X", "2,X")), "obligor") == ["X", "X"]
