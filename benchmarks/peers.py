"""Other open simulators, on the rated book. Neither is a dependency: install or build them yourself."""

import subprocess
import tempfile
from itertools import combinations
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement

import numpy as np

from benchmarks.baseline import loan_arrays
from benchmarks.books import Document

_BATCH = 50  # it holds every cell of a call in memory; the fastest size tried
_TODAY, _HORIZON = "01/01/2025", "01/01/2026"


def simulate_creditriskengine(document: Document, scenarios: int, seed: int) -> np.ndarray:
    from creditriskengine.portfolio.copula import simulate_multi_factor

    pds, amounts, loadings = loan_arrays(document)
    seeds = range(seed * scenarios, (seed + 1) * scenarios, _BATCH)
    return np.concatenate(
        [simulate_multi_factor(pds, np.ones_like(pds), amounts, loadings, _BATCH, each) for each in seeds]
    )


def simulate_ccruncher(binary: Path, document: Document, scenarios: int, threads: int) -> np.ndarray:
    """Antithetic, which is its fastest mode."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "book.xml")
        ElementTree(_ccruncher_input(document, scenarios)).write(path, "UTF-8", xml_declaration=True)
        subprocess.run(
            [binary, f"--threads={threads}", f"--output={folder}", path], check=True, capture_output=True
        )
        rows = [
            row for row in Path(folder, "portfolio.csv").read_text().splitlines() if row and row[0] != "#"
        ]
    return np.array(rows[1:], float)


def _ccruncher_input(document: Document, scenarios: int) -> Element:
    root, loans, model = Element("ccruncher"), document["positions"], document["model"]

    def section(name: str, item: str, rows: list[dict[str, object]], **attributes: str) -> None:
        parent = SubElement(root, name, attributes)
        for row in rows:
            SubElement(parent, item, {key: str(value) for key, value in row.items()})

    settings = {
        "time.0": _TODAY,
        "time.T": _HORIZON,
        "maxiterations": scenarios,
        "copula": "gaussian",
        "rng.seed": 1,
        "antithetic": "true",
        "blocksize": 128,
    }
    section("parameters", "parameter", [{"name": name, "value": value} for name, value in settings.items()])
    section("interest", "rate", [{"t": tenor, "r": 0} for tenor in ("0D", "2Y")], type="compound")
    ratings = {pd: f"R{n}" for n, pd in enumerate(sorted({loan["pd"] for loan in loans} | {1.0}))}
    section("ratings", "rating", [{"name": name, "description": name} for name in ratings.values()])
    moves = [
        {"from": start, "to": end, "value": 1.0 if pd == 1 == other else {pd: 1 - pd, 1: pd}.get(other, 0)}
        for pd, start in ratings.items()
        for other, end in ratings.items()
    ]
    section("transitions", "transition", moves, period="12")
    loadings = {name: value for loan in loans for name, value in loan["loadings"].items()}
    section("factors", "factor", [{"name": name, "loading": value} for name, value in loadings.items()])
    pairs = [
        {"factor1": a, "factor2": b, "value": model["correlation"]} for a, b in combinations(loadings, 2)
    ]
    section("correlations", "correlation", pairs)
    section("segmentations", "segmentation", [{"name": "portfolio"}])

    portfolio = SubElement(root, "portfolio")
    for loan in loans:
        (factor,) = loan["loadings"]
        obligor = SubElement(portfolio, "obligor", id=loan["id"], rating=ratings[loan["pd"]], factor=factor)
        asset = SubElement(obligor, "asset", id=f"A{loan['id']}", date=_TODAY)
        SubElement(
            SubElement(asset, "data"), "values", t=_HORIZON, ead=str(loan["exposure"]), lgd=str(loan["lgd"])
        )
    return root
