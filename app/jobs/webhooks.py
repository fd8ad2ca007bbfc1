"""Tells portals that a job has ended, as Standard Webhooks lays out."""

import logging
import ssl
from datetime import UTC, datetime

import httpx
from standardwebhooks import Webhook

from hostcap import __version__
from hostcap.app.schemas import WebhookEvent
from hostcap.app.settings import Settings
from hostcap.app.storage import deliveries
from hostcap.app.storage.database import Database
from hostcap.app.storage.deliveries import Delivery

log = logging.getLogger(__name__)
TIMEOUT_S = 15
LEASE_S = 60


def refusal(url: str, allowed_hosts: list[str]) -> str | None:
    """Why no webhook may go to this URL. It is read by the parser that would send to it."""
    try:
        target = httpx.URL(url)
        host, port = target.raw_host.decode("ascii"), target.port
    except (httpx.InvalidURL, UnicodeError):
        return "This is not a URL."
    if target.scheme not in ("http", "https") or not host:
        return "A webhook URL starts with https:// or http:// and a host."
    if port is not None and not 0 < port < 2**16:
        return "The port must be from 1 to 65535."
    name = f"[{host}]" if ":" in host else host
    if not {host, name, f"{name}:{port or (443 if target.scheme == 'https' else 80)}"} & set(allowed_hosts):
        return f"The host {name} is not on the operator's list of webhook hosts (HOSTCAP_WEBHOOK_HOSTS)."
    return None


class WebhookSender:
    def __init__(self, settings: Settings, database: Database, secret: str) -> None:
        self._settings = settings
        self._database = database
        self._signer = Webhook(secret)
        self._http = httpx.Client(
            headers={"content-type": "application/json", "user-agent": f"hostcap/{__version__}"},
            timeout=TIMEOUT_S,
            follow_redirects=False,
            trust_env=False,  # no proxy and no .netrc
            verify=ssl.create_default_context(),  # the system's authorities, which hold a utility's own
        )

    def send_due_webhooks(self) -> None:
        while delivery := self._take():
            error = refusal(delivery.url, self._settings.webhook_hosts) or self._post(delivery)
            delays = self._settings.webhook_retry_s
            retry_in_s = delays[delivery.attempt - 1] if error and delivery.attempt <= len(delays) else None
            with self._database.write() as connection:
                deliveries.record(connection, delivery, error, retry_in_s)
            fields = {"study_id": delivery.job.id, "attempt": delivery.attempt}
            if error is None:
                log.info("webhook delivered", extra=fields)
            else:
                log.warning("webhook not delivered", extra={**fields, "cause": error, "retry_in_s": retry_in_s})

    def _take(self) -> Delivery | None:
        with self._database.read() as connection:  # an idle look takes no write lock
            if not deliveries.any_due(connection):
                return None
        with self._database.write() as connection:
            return deliveries.take(connection, LEASE_S)

    def _post(self, delivery: Delivery) -> str | None:
        """What went wrong, if anything. Never the URL or the reply's text, which can hold secrets."""
        job, now = delivery.job, datetime.now(UTC)
        event = WebhookEvent.model_validate({"type": f"study.{job.status}", "timestamp": job.finished_at, "data": job})
        body, message_id = event.model_dump_json().encode(), f"msg_{job.id}"
        headers = {
            "webhook-id": message_id,
            "webhook-timestamp": str(int(now.timestamp())),
            "webhook-signature": self._signer.sign(message_id, now, body),
        }
        try:
            with self._http.stream("POST", delivery.url, content=body, headers=headers) as reply:
                return None if reply.is_success else f"The receiver answered {reply.status_code}."
        except httpx.HTTPError as error:
            return f"The receiver did not answer: {type(error).__name__}."
        finally:
            self._http.cookies.clear()  # one owner's receiver must not set cookies for another's
