"""The HTTP application."""

from functools import cache, partial

from fastapi import Depends, FastAPI
from fastapi.middleware.cors import CORSMiddleware
from fastapi.middleware.gzip import GZipMiddleware
from fastapi_offline import FastAPIOffline

from hostcap import __version__
from hostcap.app.access import turn_away_strangers
from hostcap.app.context import Context
from hostcap.app.metrics import Metrics
from hostcap.app.middleware import Observe
from hostcap.app.openapi import openapi_document
from hostcap.app.problems import handle_errors, problems
from hostcap.app.routes import operations, results, series, studies
from hostcap.app.settings import Settings
from hostcap.app.storage.migrate import open_database


def create_app(settings: Settings) -> FastAPI:
    """Opens and migrates the database. Workers are started apart from this."""
    app = FastAPIOffline(
        title="hostcap",
        version=__version__,
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
        swagger_ui_parameters={"validatorUrl": None},  # or the page would send the document's address to a website
    )
    database = open_database(settings)
    app.state.context = Context(settings, database)
    app.state.metrics = Metrics(database)

    app.include_router(operations.probes)
    for routes in (studies, results, series, operations):
        app.include_router(
            routes.router, dependencies=[Depends(turn_away_strangers)], responses=problems(403, 422, 503)
        )
    handle_errors(app)
    app.openapi = cache(partial(openapi_document, app))  # type: ignore[method-assign]

    app.add_middleware(GZipMiddleware, minimum_size=1000, compresslevel=1)
    if settings.cors_origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=settings.cors_origins,
            allow_methods=["GET", "POST", "DELETE"],
            allow_headers=["Authorization", "X-API-Key", "Content-Type", "Content-Encoding", "Idempotency-Key"],
            expose_headers=["Location", "Retry-After", "Content-Disposition"],
        )
    app.add_middleware(Observe, metrics=app.state.metrics)
    return app
