"""Describes each type of problem at the address that is its `type` (RFC 9457, 3.1.1)."""

from fastapi import APIRouter, HTTPException
from starlette.responses import PlainTextResponse

_MEANINGS = {
    "bad-parameter": "A query parameter or a header is unknown or faulty.",
    "malformed-document": "The body is not JSON, or is a damaged file or form.",
    "key-required": "Send a valid API key, as Authorization: Bearer KEY.",
    "forbidden": "The key is read-only, or a service without keys was called from elsewhere.",
    "not-found": "There is no such route, job, portfolio or table.",
    "method-not-allowed": "The route does not take this method. The Allow header lists those that it takes.",
    "upload-stalled": "The body stopped arriving. Send it again.",
    "no-result": "The job has not succeeded, so it has no result.",
    "precondition-failed": "If-Match does not name the present ETag.",
    "document-too-large": "The body is larger than the service accepts.",
    "unsupported-media-type": "The body is compressed, or of a type that the route does not take.",
    "invalid-request": "The request has faults, which the problem's `errors` lists.",
    "limit-exceeded": "The request exceeds a limit, which the problem's `detail` names.",
    "too-costly": "The answer would cost too much on this route. The problem's `detail` names another way.",
    "idempotency-key-reused": "The Idempotency-Key came with another body before. Use a new key.",
    "queue-full": "Too many jobs are unfinished. Try again later.",
    "client-gone": "The client disconnected before it was answered.",
    "internal-error": "The service failed. Its log has the cause, under the request's or the job's id.",
    "workers-lost": "Each worker that ran the job died, or lost its GPU.",
    "database-unavailable": "The database does not answer. Try again shortly.",
    "storage-full": "The database's disk is full. Delete jobs or portfolios, or give it more space.",
    "stored-by-newer-release": "A newer release of Tailcast wrote this data. Upgrade to read it.",
    "not-ready": "The backend is warming up, or its GPU has failed. Try again shortly.",
    "overloaded": "The service has too much in hand. Try again shortly.",
}


def problem_routes() -> APIRouter:
    router = APIRouter(include_in_schema=False)

    @router.get("/problems/{name}")
    async def get_problem_type(name: str) -> PlainTextResponse:
        if name not in _MEANINGS:
            raise HTTPException(404)
        return PlainTextResponse(f"{_MEANINGS[name]}\n")

    return router
