"""API keys. A secret is 256 random bits, so a plain hash of it is enough to store."""

import base64
import hashlib
import secrets
from datetime import UTC, datetime
from typing import Any, NamedTuple
from uuid import uuid4

import sqlalchemy as sa

from hostcap.app.storage.tables import api_keys, studies

ANONYMOUS = ""  # the owner of studies sent without a key

_ANY = sa.select(api_keys.c.id).limit(1)
_HASH = sa.bindparam("secret_sha256", type_=sa.Text)

# Who is calling, or null, as a part of other queries that is filled in by `credentials`. A wrong key is refused even
# where none is needed: its sender expects privacy.
CALLER = sa.func.coalesce(
    sa.select(api_keys.c.id)
    .where(api_keys.c.secret_sha256 == _HASH, api_keys.c.revoked_at.is_(None))
    .scalar_subquery(),
    sa.case((_HASH.is_(None) & ~_ANY.exists(), ANONYMOUS)),
)


class KeyNameError(Exception):
    """A key's name is unknown, or already taken."""


class Key(NamedTuple):
    name: str
    created_at: datetime
    revoked_at: datetime | None


def create(connection: sa.Connection, name: str, adopt: bool = False) -> str:
    """Returns the new secret. With `adopt`, the key takes over the studies that were sent without one."""
    if connection.scalar(sa.select(api_keys.c.id).where(api_keys.c.name == name)):
        raise KeyNameError(f"There is already a key named {name!r}. Rotate it to get a new secret.")
    key_id, secret = str(uuid4()), _new_secret()
    connection.execute(
        api_keys.insert().values(id=key_id, name=name, secret_sha256=_hash(secret), created_at=datetime.now(UTC))
    )
    if adopt:
        connection.execute(studies.update().where(studies.c.owner == ANONYMOUS).values(owner=key_id))
    return secret


def rotate(connection: sa.Connection, name: str) -> str:
    """Gives the key a new secret, also after it was revoked. It keeps its studies."""
    secret = _new_secret()
    _update(connection, name, secret_sha256=_hash(secret), revoked_at=None)
    return secret


def revoke(connection: sa.Connection, name: str) -> None:
    _update(connection, name, revoked_at=datetime.now(UTC))


def renew_webhook_secret(connection: sa.Connection, name: str) -> str:
    secret = f"whsec_{base64.b64encode(secrets.token_bytes(32)).decode()}"
    _update(connection, name, webhook_secret=secret)
    return secret


def remove_webhook_secret(connection: sa.Connection, name: str) -> None:
    _update(connection, name, webhook_secret=None)


def list_all(connection: sa.Connection) -> list[Key]:
    query = sa.select(api_keys.c.name, api_keys.c.created_at, api_keys.c.revoked_at).order_by(api_keys.c.created_at)
    return [Key(*row) for row in connection.execute(query)]


def credentials(secret: str | None) -> dict[str, str | None]:
    return {_HASH.key: None if secret is None else _hash(secret)}


def owner_of(connection: sa.Connection, secret: str | None) -> str | None:
    owner: str | None = connection.scalar(sa.select(CALLER), credentials(secret))
    return owner


def required(connection: sa.Connection) -> bool:
    """Revoked keys count: revoking the last one must not open the service."""
    return connection.scalar(_ANY) is not None


def _update(connection: sa.Connection, name: str, **values: Any) -> None:
    if not connection.execute(api_keys.update().where(api_keys.c.name == name).values(**values)).rowcount:
        raise KeyNameError(f"There is no key named {name!r}.")


def _new_secret() -> str:
    return f"hostcap_{secrets.token_urlsafe(32)}"


def _hash(secret: str) -> str:
    return hashlib.sha256(secret.encode()).hexdigest()
