"""The methods of results that serve a notebook. The result classes call these."""

from tailcast.reports.report import describe
from tailcast.reports.summary import summary_html, summary_text
from tailcast_schemas.results import AnalysisResult


def text(result: AnalysisResult) -> str:
    return summary_text(describe(result))


def html(result: AnalysisResult) -> str:
    return summary_html(describe(result))
