import pytest

from tests.tailcast.readers.tapes import HEADER, faults, positions, read, refused, workbook

SECTORS = "id,exposure,pd,lgd,loading,Sector\n"
SECTORS += "A,1,.1,.4,.3,Oil\nB,2,.1,.4,.4,Banks\nC,4,.1,.4,.5,Tech\nD,9,.1,.4,.2,oil\n"
MODEL = {"factors": ["Banks", "Oil", "Tech"], "correlation": [[1, 0.2, 0.3], [0.2, 1, 0.4], [0.3, 0.4, 1]]}
BONDS = "id,kind,rating,values.A,values.BB,values.D\nN1,Migration,bb,104,97,45\n"
RATINGS = {"ratings": ["A", "BB", "D"], "transitions": {"A": [0.92, 0.08, 0], "BB": [0.05, 0.85, 0.1]}}


def test_other_columns_are_tags_and_the_reading_says_so():
    parsed = read(
        "Loan ID,Borrower,EAD,PD,PD (TTC),LGD,Rating,Loadng,Position,\nL1,X,5,.1,.2,.4,BB,.3,p,?\n",
        options={"allocate_by": ["RATING", "Borrower"]},
    )
    tags = {"pd (ttc)": ".2", "rating": "BB", "loadng": ".3", "position (I)": "p"}
    assert parsed.request == {
        "allocate_by": ["rating", "obligor"],
        "positions": [{"id": "L1", "obligor": "X", "exposure": 5, "pd": 0.1, "lgd": 0.4, "tags": tags}],
    }
    assert (
        " ".join(each.read_as for each in parsed.columns)
        == "id obligor exposure pd tag lgd tag tag tag ignored"
    )
    assert "'loading'" in parsed.columns[7].note


def test_each_kind_takes_its_own_columns():
    text = (
        "id,kind,exposure,pd,lgd,delta,marginal.kind,marginal.dof,loadings.oil,loadings.fx\n"
        "A,,5,.1,.4,NA,,,.3,\nB,linear,,,,100,Student t,4,,1\n"
    )
    assert positions(text, correlation=0.1) == [
        {"id": "A", "exposure": 5, "pd": 0.1, "lgd": 0.4, "loadings": {"oil": 0.3}},
        {
            "id": "B",
            "kind": "linear",
            "delta": 100,
            "marginal": {"kind": "student_t", "dof": 4},
            "loadings": {"fx": 1},
        },
    ]


def test_several_sectors_need_a_correlation():
    refused(SECTORS, None, None, "--correlation")
    request = read(SECTORS, correlation=0.5).request
    assert request["model"] == {"correlation": 0.5}
    assert [each["loadings"] for each in request["positions"]] == [
        {"Oil": 0.3},
        {"Banks": 0.4},
        {"Tech": 0.5},
        {"Oil": 0.2},
    ]
    settings = "model: {market_loadings: {oil: 0.5, banks: 0.5, tech: 0.5}}"
    assert positions(SECTORS, settings=settings)[0]["loadings"] == {"oil": 0.3}


@pytest.mark.parametrize(
    "matrix",
    [
        ",tech,BANKS,Oil\nOil,.4,.2,1\nTech,1,.3,.4\nBanks,.3,1,.2\n",
        "Correlations\n%;Banks;Oil;Tech;Gas\nBanks;100\nOil;20;100\nTech;30,0;40;100\nGas;1;2;3;100\n",
        "Tech,Oil,Banks,name,remark\n.3,.2,1,Banks,ok\n.4,1,.2,Oil,ok\n1,.4,.3,Tech,ok\n",
        workbook(
            Notes=[["a"]],
            M=[[None, *MODEL["factors"]], ["Banks", 1, 0.2, 0.3], ["Oil", None, 1, 0.4], ["Tech"]],
        ),
    ],
    ids=["shuffled", "triangle in percent", "names last", "workbook"],
)
def test_a_matrix_is_matched_by_name(matrix):
    assert read(SECTORS, correlation=matrix).request["model"] == MODEL


def test_sectors_may_be_numbered():
    tape = "id,exposure,pd,lgd,loading,sector\nA,1,.1,.4,.3,10\nB,2,.1,.4,.4,20\n"
    model = read(tape, correlation=",20,10\n10,0.5,1\n20,1,0.5\n").request["model"]
    assert model == {"factors": ["10", "20"], "correlation": [[1, 0.5], [0.5, 1]]}


def test_a_matrixs_faults_are_at_its_own_cells():
    matrix = ",Banks,Oil,Tech\nBanks,1,.2,.3\nOil,.2,1,.4\nTech,.3,{},{}\n".format
    refused(SECTORS, 4, "Oil", "across the diagonal", correlation=matrix(0.5, 1))
    refused(SECTORS, 4, "Tech", "diagonal must be 1", correlation=matrix(0.4, 0.9))
    refused(SECTORS, None, None, "no row for 'Oil'", correlation=matrix(0.4, 1).replace("\nOil", "\nOils"))
    refused(SECTORS, 1, None, "names", correlation="1;.2;.3\n.2;1;.4\n.3;.4;1\n")


def test_transitions_are_matched_by_name_and_ranked():
    assert read(BONDS, transitions="%,D,A,BB\nBB,10,5,85\nA,-,92,8\n").request["model"] == RATINGS
    refused(BONDS, 2, None, "adds up to 90", transitions=",A,BB,D\nBB,5,75,10\n")
    refused(
        BONDS,
        1,
        None,
        "best rating",
        transitions=",lost,fair,good\nlost,1,0,0\nfair,.1,.8,.1\ngood,0,.1,.9\n",
    )


def test_all_faults_come_at_once_in_the_files_order_up_to_a_cap():
    found = faults(HEADER + "A,,.1,.4\nB,1,x,.4\nA,3,.1,-1\n", name="book.csv")
    assert [(each.row, each.column) for each in found] == [(2, "exposure"), (3, "pd"), (4, "lgd"), (4, "id")]
    assert (found[1].pointer, found[1].position_id) == ("#/positions/1/pd", "B")
    assert str(found[3]).startswith("book.csv, row 4, column 'id' (position 'A'): duplicate id: row 2")
    assert [each.row for each in faults(HEADER + "A,,.1,.4\n" * 500)][-1] == 12


def test_the_models_own_faults_are_at_their_rows():
    refused(
        "T\n\nid,exposure,pd,lgd,loading a,loading b\nA,1,.1,.4,.1,.1\nB,1,.1,.4,.9,.9",
        5,
        "loading a",
        "variance",
        correlation=0.5,
    )
    refused("id,obligor,ead,pd,lgd,Loading\nA,X,1,.1,.4,.3\nB,X,1,.1,.4,.4\n", 3, "Loading", "other loadings")
    refused("id,exposure,pd,lgd,lgd_std\nA,1,.1,.4,.9\n", 2, "lgd_std", "lgd_std")


def test_nothing_that_matters_is_left_empty_or_said_twice():
    refused("id,exposure,lgd,prob\nA,1,.4,.1\n", 1, "pd", "'prob'")
    refused("id,exposure,pd,lgd,loading\nA,1,.1,.4,.3\nB,1,.1,.4,\n", 3, "loading", "is empty")
    refused(SECTORS.replace("Tech", ""), 4, "Sector", "is empty", correlation=0.5)
    refused("id,exposure,pd,lgd,recovery\nA,1,.1,.4,.6\nB,1,.1,.4,.4\n", 3, "recovery", "disagree")
    assert len(positions("id,obligor,exposure,pd,lgd,loading\nA,X,1,.1,.4,.3\nB,X,1,.1,.4,\n")) == 2


@pytest.mark.parametrize(
    "last", ["Total,600,,", "TOTAL:,600,.02,.4", ",600,.02,.4", "Grand total,599,,", "Book,600,,"]
)
def test_a_row_of_totals_is_refused(last):
    found = faults(HEADER + "A,100,.1,.4\nB,200,.1,.4\nC,250,.1,.4\nD,50,.1,.4\n" + last)
    assert [(each.row, "totals" in each.detail) for each in found] == [(6, True)]


def test_a_subtotal_is_refused_but_a_borrower_named_total_is_not():
    refused(HEADER + "A,100,.1,.4\nB,200,.1,.4\nOil total,300,.1,.4\nC,70,.1,.4\n", 4, "exposure", "totals")
    assert len(positions(HEADER + "Shell,100,.1,.4\nTotal SA,100,.1,.4\nBP,70,.1,.4\nTotal,5,.1,.4\n")) == 4


def test_likely_slips_are_pointed_out():
    text = (
        "obligor,exposure,pd,lgd,ccy\nn/a,1,.5,.4,EUR\nn/a,2,.3,.4,USD\nAcme,5,.8,.4,EUR\nACME,5,.8,.4,EUR\n"
    )
    found = read(text).warnings
    assert all(
        words in each for words, each in zip(["0.5%", "currencies", "case", "'n/a'"], found, strict=True)
    )


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ("method:\n\tseed: 1", "line 2"),
        ("method: {seed: 1, seed: 2}", "more than once"),
        ("a: &a [*a]", "itself"),
        ("positions: []", "may not hold"),
        ("- 1", "an object"),
        ("model: 3", "an object"),
        ("mesures: []", "'measures'"),
    ],
)
def test_faulty_settings_are_named(settings, words):
    assert words in faults(HEADER + "A,1,.1,.4", settings=settings)[0].detail


OPTION = {"kind": "european_option", "option_type": "call", "quantity": 1, "spot": 9, "strike": 9}
OPTION |= {"maturity_years": 2, "annual_volatility": 0.2, "marginal.kind": "normal", "marginal.std": 0.1}
BOND = {"kind": "rated_bond", "rating": "A", "face": 1, "lgd": 0.4, "maturity_years": 2}
BOND |= {"annual_coupon_rate": 0, "coupons_per_year": 2}


@pytest.mark.parametrize(
    ("usual", "header", "wrong"),
    [
        (OPTION, "option_type", "pot"),
        (OPTION, "strike", 0),
        (OPTION, "marginal.std", -1),
        (OPTION, "obligor", "x" * 1001),
        (OPTION, "desk", "x" * 1001),
        (BOND, "coupons_per_year", 2.5),
    ],
)
def test_one_invalid_cell_among_many_is_found_although_few_rows_are_validated(usual, header, wrong):
    usual = {"obligor": "X", "desk": "D"} | usual
    rows = [usual | {"coupons_per_year": 1 + n % 4} if "face" in usual else usual for n in range(300)]
    rows[177] = usual | {header: wrong}
    (fault,) = faults("\n".join(",".join(map(str, row)) for row in [usual, *map(dict.values, rows)]))
    assert (fault.row, fault.column) == (179, header)
