"""Brings a database to this version's schema. Safe when many processes start at once."""

import sqlite3

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.util import CommandError
from dbos import DBOS

from hostcap.app.settings import CannotStart, Settings
from hostcap.app.storage.database import Database, cause


def open_database(settings: Settings) -> Database:
    database = Database(settings.database_url.get_secret_value())
    try:
        with database.write(lock="migrations") as connection:
            command.upgrade(alembic_config(connection), "head")
        DBOS.migrate(database.url_with_password)
    except (sa.exc.DBAPIError, sqlite3.Error, OSError) as error:
        raise CannotStart(f"Cannot open the database {database.location}: {cause(error)}") from None
    except CommandError as error:
        raise CannotStart(
            f"The database {database.location} was written by a newer hostcap, or by another program: {error}"
        ) from None
    return database


def alembic_config(connection: sa.Connection) -> Config:
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", "hostcap.migrations:.")
    return config
