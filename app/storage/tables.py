"""The tables. A change here needs a revision in hostcap/migrations."""

from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa
from sqlalchemy import Column, Double, Integer, LargeBinary, Table, Text

metadata = sa.MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "fk": "fk_%(table_name)s_%(column_0_name)s",
        "uq": "uq_%(table_name)s_%(column_0_N_name)s",
        "ix": "ix_%(table_name)s_%(column_0_N_name)s",
    }
)


class UtcTime(sa.TypeDecorator[datetime]):
    """Stored without a zone, so that it reads back the same from both databases."""

    impl = sa.DateTime
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: sa.Dialect) -> datetime | None:
        return value and value.astimezone(UTC).replace(tzinfo=None)

    def process_result_value(self, value: datetime | None, dialect: sa.Dialect) -> datetime | None:
        return value and value.replace(tzinfo=UTC)


def _part_of_study(name: str, *columns: Any) -> Table:
    study_id = Column("study_id", Text, sa.ForeignKey("studies.id", ondelete="CASCADE"), primary_key=True)
    return Table(name, metadata, study_id, *columns)


api_keys = Table(
    "api_keys",
    metadata,
    Column("id", Text, primary_key=True),
    Column("name", Text, nullable=False, unique=True),
    Column("secret_sha256", Text, nullable=False, unique=True),
    Column("created_at", UtcTime, nullable=False),
    Column("revoked_at", UtcTime),
    Column("webhook_secret", Text),  # as it is, since a hash cannot sign. Null: the operator's
)

studies = Table(
    "studies",
    metadata,
    Column("id", Text, primary_key=True),
    Column("owner", Text, nullable=False),  # a key's id, or empty for a study sent without one
    Column("idempotency_key", Text),
    Column("input_sha256", Text, nullable=False),
    Column("name", Text),
    Column("kind", Text, nullable=False),
    Column("reference", Text),
    Column("tags", sa.JSON, nullable=False),
    Column("webhook_url", Text),
    Column("time_limit_s", Double),
    Column("status", Text, nullable=False),
    Column("progress", Double, nullable=False, default=0),
    Column("progress_message", Text),
    Column("attempts", Integer, nullable=False, default=0),
    Column("solver_crashes", Integer, nullable=False, default=0),
    Column("workers_lost", Integer, nullable=False, default=0),
    Column("error", sa.JSON(none_as_null=True)),
    Column("created_at", UtcTime, nullable=False),
    Column("started_at", UtcTime),
    Column("finished_at", UtcTime),
    sa.UniqueConstraint("owner", "idempotency_key"),
    sa.Index(None, "owner", "created_at", "id"),
    sa.Index(None, "owner", "reference"),
    sa.Index(None, "status", "owner"),
    sa.Index(None, "finished_at"),
)

# The tags once more, in a form that both databases can filter by.
study_tags = _part_of_study("study_tags", Column("tag", Text, primary_key=True), sa.Index(None, "tag"))

inputs = _part_of_study("inputs", Column("json_gzip", LargeBinary, nullable=False))
results = _part_of_study("results", Column("json_gzip", LargeBinary, nullable=False))

iterations = _part_of_study(
    "iterations",
    Column("position", Integer, primary_key=True),
    Column("document", sa.JSON, nullable=False),
)

series = _part_of_study(
    "series",
    Column("network", Text, primary_key=True),
    Column("layout", sa.JSON, nullable=False),
)

series_tiles = _part_of_study(
    "series_tiles",
    Column("network", Text, primary_key=True),
    Column("table_name", Text, primary_key=True),
    Column("first_row", Integer, primary_key=True),
    Column("first_period", Integer, primary_key=True),
    Column("data", LargeBinary, nullable=False),
)

webhook_deliveries = _part_of_study(
    "webhook_deliveries",
    Column("status", Text, nullable=False),
    Column("attempts", Integer, nullable=False, default=0),
    Column("due_epoch_s", Double, nullable=False),
    Column("last_error", Text),
    sa.Index(None, "status", "due_epoch_s"),
)

heartbeats = Table(
    "heartbeats",
    metadata,
    Column("worker_id", Text, primary_key=True),
    Column("expires_epoch_s", Double, nullable=False),
)
