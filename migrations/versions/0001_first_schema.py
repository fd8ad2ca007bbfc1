"""Studies with their inputs, results, history and series; keys, webhooks and heartbeats."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def _required(name: str, kind: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, nullable=False)


def _part_of_study(name: str, *columns: sa.Column[Any], key: tuple[str, ...] = ()) -> None:
    op.create_table(
        name,
        _required("study_id", sa.Text),
        *columns,
        sa.PrimaryKeyConstraint("study_id", *key, name=f"pk_{name}"),
        sa.ForeignKeyConstraint(["study_id"], ["studies.id"], name=f"fk_{name}_study_id", ondelete="CASCADE"),
    )


def _index(table: str, *columns: str) -> None:
    op.create_index("_".join(["ix", table, *columns]), table, columns)


def upgrade() -> None:
    op.create_table(
        "api_keys",
        _required("id", sa.Text),
        _required("name", sa.Text),
        _required("secret_sha256", sa.Text),
        _required("created_at", sa.DateTime),
        sa.Column("revoked_at", sa.DateTime),
        sa.PrimaryKeyConstraint("id", name="pk_api_keys"),
        sa.UniqueConstraint("name", name="uq_api_keys_name"),
        sa.UniqueConstraint("secret_sha256", name="uq_api_keys_secret_sha256"),
    )
    op.create_table(
        "studies",
        _required("id", sa.Text),
        _required("owner", sa.Text),
        sa.Column("idempotency_key", sa.Text),
        _required("input_sha256", sa.Text),
        sa.Column("name", sa.Text),
        _required("kind", sa.Text),
        sa.Column("reference", sa.Text),
        _required("tags", sa.JSON),
        sa.Column("webhook_url", sa.Text),
        sa.Column("time_limit_s", sa.Double),
        _required("status", sa.Text),
        _required("progress", sa.Double),
        sa.Column("progress_message", sa.Text),
        _required("attempts", sa.Integer),
        _required("solver_crashes", sa.Integer),
        _required("workers_lost", sa.Integer),
        sa.Column("error", sa.JSON),
        _required("created_at", sa.DateTime),
        sa.Column("started_at", sa.DateTime),
        sa.Column("finished_at", sa.DateTime),
        sa.PrimaryKeyConstraint("id", name="pk_studies"),
        sa.UniqueConstraint("owner", "idempotency_key", name="uq_studies_owner_idempotency_key"),
    )
    _index("studies", "owner", "created_at", "id")
    _index("studies", "owner", "reference")
    _index("studies", "status", "owner")
    _index("studies", "finished_at")

    _part_of_study("study_tags", _required("tag", sa.Text), key=("tag",))
    _index("study_tags", "tag")
    _part_of_study("inputs", _required("json_gzip", sa.LargeBinary))
    _part_of_study("results", _required("json_gzip", sa.LargeBinary))
    _part_of_study("iterations", _required("position", sa.Integer), _required("document", sa.JSON), key=("position",))
    _part_of_study("series", _required("network", sa.Text), _required("layout", sa.JSON), key=("network",))
    _part_of_study(
        "series_tiles",
        _required("network", sa.Text),
        _required("table_name", sa.Text),
        _required("first_row", sa.Integer),
        _required("first_period", sa.Integer),
        _required("data", sa.LargeBinary),
        key=("network", "table_name", "first_row", "first_period"),
    )
    _part_of_study(
        "webhook_deliveries",
        _required("status", sa.Text),
        _required("attempts", sa.Integer),
        _required("due_epoch_s", sa.Double),
        sa.Column("last_error", sa.Text),
    )
    _index("webhook_deliveries", "status", "due_epoch_s")

    op.create_table(
        "heartbeats",
        _required("worker_id", sa.Text),
        _required("expires_epoch_s", sa.Double),
        sa.PrimaryKeyConstraint("worker_id", name="pk_heartbeats"),
    )
