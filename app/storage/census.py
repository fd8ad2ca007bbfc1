"""Counts over all owners, for the metrics."""

from dataclasses import dataclass
from datetime import UTC, datetime

import sqlalchemy as sa

from hostcap.app.storage import heartbeats
from hostcap.app.storage.tables import studies, webhook_deliveries


@dataclass(frozen=True)
class Census:
    studies: dict[str, int]  # by status
    webhooks: dict[str, int]  # by status
    workers: int
    longest_wait_s: float


def take(connection: sa.Connection) -> Census:
    oldest = connection.scalar(sa.select(sa.func.min(studies.c.created_at)).where(studies.c.status == "queued"))
    return Census(
        studies=_by_status(connection, studies),
        webhooks=_by_status(connection, webhook_deliveries),
        workers=len(heartbeats.alive(connection)),
        longest_wait_s=(datetime.now(UTC) - oldest).total_seconds() if oldest else 0.0,
    )


def _by_status(connection: sa.Connection, table: sa.Table) -> dict[str, int]:
    rows = connection.execute(sa.select(table.c.status, sa.func.count()).group_by(table.c.status))
    return dict(rows.all())
