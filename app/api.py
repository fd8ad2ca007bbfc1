"""The HTTP application."""

from functools import cache, partial

from fastapi import FastAPI
from fastapi_offline import FastAPIOffline

from hostcap import __version__
from hostcap.app.access import TurnAwayStrangers
from hostcap.app.context import Context
from hostcap.app.metrics import Metrics
from hostcap.app.middleware import AnswerHead, Compress, Cors, Observe, UnderPrefix
from hostcap.app.openapi import openapi_document
from hostcap.app.problems import handle_errors, problems
from hostcap.app.routes import examples, exports, formats, imports, operations, page, results, series, studies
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
    app.state.context = Context(settings, open_database(settings))
    app.state.metrics = Metrics(app.state.context)

    for routes in (studies, results, series, imports, formats, exports, examples, operations, page):
        app.include_router(routes.router, responses=problems(403, 503))
    handle_errors(app)
    app.openapi = cache(partial(openapi_document, app))  # type: ignore[method-assign]

    # From the innermost to the outermost.
    app.add_middleware(Compress, minimum_size=1000, compresslevel=1)
    app.add_middleware(AnswerHead)
    app.add_middleware(TurnAwayStrangers, context=app.state.context)
    if settings.cors_origins:
        app.add_middleware(Cors, origins=settings.cors_origins)
    app.add_middleware(Observe, metrics=app.state.metrics)
    if settings.root_path:
        app.add_middleware(UnderPrefix, prefix=settings.root_path)
    return app
