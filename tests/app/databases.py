"""Direct access to a database, for tests below the HTTP layer."""

from contextlib import closing

from hostcap.app.settings import Settings
from hostcap.app.storage import keys, studies
from hostcap.app.storage.migrate import open_database
from hostcap.models.parsing import validate_study
from tests.app.studies import two_buses


def opened(url):
    return closing(open_database(Settings(database_url=url)))


def store_study(database, owner=keys.ANONYMOUS, **fields):
    """Returns the id of a queued study that no worker will be told of."""
    submission = studies.Submission.of(validate_study(two_buses(**fields)))
    with database.write() as connection:
        return studies.insert(connection, owner, submission, None).id


def read(database, query, *arguments):
    with database.read() as connection:
        return query(connection, *arguments)


def write(database, change, *arguments):
    with database.write() as connection:
        return change(connection, *arguments)


def job_of(database, study_id):
    return read(database, studies.find, None, study_id)
