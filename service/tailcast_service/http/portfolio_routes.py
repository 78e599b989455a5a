"""Routes for stored portfolios."""

from fastapi import APIRouter, Request, Response

from tailcast_service.analyses import RISK
from tailcast_service.errors import NotFound, PreconditionFailed
from tailcast_service.http.parameters import Cursor, PageSize
from tailcast_service.http.preconditions import IfMatch, check_if_match
from tailcast_service.http.responses import (
    STORE_ERRORS,
    UPLOAD_ERRORS,
    json_body,
    json_content,
    json_response,
    json_stream,
    location,
    problems,
    reference,
)
from tailcast_service.http.uploads import Uploads
from tailcast_service.portfolios import Portfolios


def portfolio_routes(portfolios: Portfolios, uploads: Uploads) -> APIRouter:
    router = APIRouter(prefix="/v1/portfolios", tags=["Portfolios"], default_response_class=Response)
    by_id, stored = problems(*STORE_ERRORS, NotFound), reference("StoredPortfolio")

    @router.post(
        "",
        status_code=201,
        responses={
            200: json_content("It was stored already.", stored),
            201: json_content("Stored.", stored),
            **problems(*UPLOAD_ERRORS, *STORE_ERRORS),
        },
        openapi_extra=json_body(
            reference("NewPortfolio"), {"name": "Loan book", "positions": RISK.example["positions"]}
        ),
    )
    async def store_portfolio(request: Request) -> Response:
        """Stores positions. A request can then give their id as `portfolio`, in place of `positions`."""

        def work(document: object) -> Response:
            portfolio, is_new = portfolios.store(document)
            return json_response(
                portfolio, 201 if is_new else 200, location(request, f"/v1/portfolios/{portfolio.id}")
            )

        return await uploads.answer(request, work)

    @router.get(
        "", responses={200: json_content("A page.", reference("PortfolioPage")), **problems(*STORE_ERRORS)}
    )
    def list_portfolios(limit: PageSize = 100, cursor: Cursor = None) -> Response:
        """Lists stored portfolios, newest first."""
        return json_response(portfolios.page(limit, cursor))

    @router.get("/{id}", responses={200: json_content("The portfolio.", stored), **by_id})
    def get_portfolio(id: str) -> Response:
        """A portfolio's name and size."""
        return json_response(portfolios.get(id))

    @router.get(
        "/{id}/positions", responses={200: json_content("The positions.", reference("Positions")), **by_id}
    )
    def get_positions(id: str) -> Response:
        """A portfolio's positions, as they were sent."""
        return json_stream(portfolios.positions_json(id))

    @router.delete("/{id}", status_code=204, responses=problems(*STORE_ERRORS, NotFound, PreconditionFailed))
    def delete_portfolio(id: str, if_match: IfMatch = None) -> None:
        """Deletes a portfolio. Jobs that named it keep their own copy."""
        portfolios.get(id)  # A 404 comes before a 412.
        check_if_match(if_match, ())
        portfolios.delete(id)

    return router
