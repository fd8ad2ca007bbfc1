"""Which workers are alive, by the database's clock."""

import sqlalchemy as sa

from hostcap.app.storage.database import epoch_now
from hostcap.app.storage.tables import heartbeats


def beat(connection: sa.Connection, worker_id: str, valid_s: float) -> None:
    expiry = {"expires_epoch_s": epoch_now(connection) + valid_s}
    if not connection.execute(heartbeats.update().where(heartbeats.c.worker_id == worker_id).values(expiry)).rowcount:
        connection.execute(heartbeats.insert().values(worker_id=worker_id, **expiry))


def alive(connection: sa.Connection) -> set[str]:
    query = sa.select(heartbeats.c.worker_id).where(heartbeats.c.expires_epoch_s > epoch_now(connection))
    return set(connection.scalars(query))


def leave(connection: sa.Connection, worker_id: str) -> None:
    connection.execute(heartbeats.delete().where(heartbeats.c.worker_id == worker_id))


def forget_dead(connection: sa.Connection) -> None:
    connection.execute(heartbeats.delete().where(heartbeats.c.expires_epoch_s < epoch_now(connection)))
