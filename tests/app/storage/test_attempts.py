"""A job ends once, whole, whoever tries."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from hostcap.app.storage import attempts, deliveries, series, series_view, studies, tables
from hostcap.app.storage.attempts import MOST_WORKERS_LOST
from hostcap.app.storage.packing import Answer, pack
from hostcap.models.optimum_result import Iteration
from hostcap.models.series import NetworkSeries, Table
from tests.app.databases import job_of, opened, read, store_study, write

ROUND = Iteration(iteration=1, stage="relax", objective_mwh=1, electric_gap=0, gas_gap=None, seconds=0)


@pytest.fixture(scope="module")
def database(new_database):
    with opened(new_database()) as database:
        yield database


def answer(text, states=None):
    buses = Table(["a"], {"v_pu": np.ones((1, 1))})
    return Answer(pack(text), {"electricity": states or NetworkSeries(1, {"buses": buses}, {})})


def test_the_migrations_build_the_tables_that_the_code_expects(database):
    def ours(name, kind, _):
        return kind != "table" or name in tables.metadata.tables

    with database.read() as connection:
        context = MigrationContext.configure(connection, opts={"include_name": ours})
        assert compare_metadata(context, tables.metadata) == []


def test_a_worker_that_was_replaced_can_write_nothing(database):
    study_id = store_study(database)
    stale, current = (write(database, attempts.start, study_id) for _ in range(2))
    assert not write(database, attempts.report, stale, (0.5, "late"), [ROUND], 0)
    assert not write(database, attempts.finish, stale, answer(b"stale"), [ROUND])
    write(database, attempts.give_back, stale, True)
    assert write(database, attempts.finish, current, answer(b"current"), [])
    assert read(database, studies.result_json, study_id) == b"current"
    assert read(database, studies.history, study_id) == []


def test_of_racing_endings_one_wins(database):
    for _ in range(10):
        study_id = store_study(database, webhook_url="http://127.0.0.1/")
        attempt = write(database, attempts.start, study_id)
        endings = [(attempts.finish, attempt, answer(b"{}"), [ROUND]), (attempts.cancel, study_id)] * 2
        with ThreadPoolExecutor(4) as threads:
            assert sum(threads.map(lambda ending: write(database, *ending), endings)) == 1
        has_result = read(database, studies.result_json, study_id) is not None
        assert has_result == (job_of(database, study_id).status == "succeeded")
        assert read(database, deliveries.state, study_id).status == "pending"


def test_a_failure_while_storing_leaves_no_part_of_the_result(database):
    study_id = store_study(database)
    attempt = write(database, attempts.start, study_id)
    ragged = NetworkSeries(2, {"buses": Table(["a"], {"x": np.ones((1, 2)), "y": np.ones((1, 3))})}, {})
    with pytest.raises(ValueError, match="shape"):
        write(database, attempts.finish, attempt, answer(b"{}", ragged), [ROUND])
    assert job_of(database, study_id).status == "running"
    assert read(database, studies.result_json, study_id) is None
    assert read(database, series.of_study, study_id) == []


def test_a_job_that_keeps_losing_its_worker_fails_but_restarts_do_not_count(database):
    study_id = store_study(database)
    for _ in range(2 * MOST_WORKERS_LOST):
        write(database, attempts.give_back, write(database, attempts.start, study_id), False)
    started = [write(database, attempts.start, study_id) for _ in range(MOST_WORKERS_LOST + 1)]
    assert [attempt is not None for attempt in started] == [True] * MOST_WORKERS_LOST + [False]
    assert job_of(database, study_id).error.code == "worker_lost"


def test_deleting_a_study_leaves_nothing_of_it(database):
    study_id = store_study(database, tags=["x"], webhook_url="http://127.0.0.1/")
    write(database, attempts.finish, write(database, attempts.start, study_id), answer(b"{}"), [ROUND])
    parts = [table for table in tables.metadata.tables.values() if "study_id" in table.c]

    def counts(connection):
        return {connection.scalar(sa.select(sa.func.count()).where(part.c.study_id == study_id)) for part in parts}

    assert read(database, counts) == {1}
    write(database, studies.delete, study_id)
    assert read(database, counts) == {0}


@pytest.mark.parametrize("seed", range(8))
def test_any_part_of_a_series_reads_back_bit_for_bit(database, seed, monkeypatch):
    monkeypatch.setattr(series_view, "VALUES_AT_ONCE", 1000)
    random = np.random.default_rng(seed)
    rows, periods = int(random.choice([1, 128, 129, 300])), int(random.choice([1, 168, 169, 400]))
    values = random.normal(size=(2, rows, periods))
    values[random.random(values.shape) < 0.1] = np.nan
    lines = Table([f"line {row}" for row in range(rows)], {"x": values[0], "y": np.asfortranarray(values[1])})
    nothing = Table([], {"x": np.empty((0, periods))})
    study_id = store_study(database)
    states = NetworkSeries(periods, {"lines": lines, "transformers": nothing}, {"loss_mw": values[0, 0]})
    write(database, series.write, study_id, "electricity", states)

    (stored,) = read(database, series.of_study, study_id)
    whole = series_view.view(database, stored)
    assert [table.ids for table in whole.tables.values()] == [lines.ids, []]
    np.testing.assert_array_equal(list(whole.tables["lines"].columns.values()), values)
    np.testing.assert_array_equal(whole.totals["loss_mw"], values[0, 0])
    viewed, row, period = whole.tables["lines"].columns["y"], int(random.integers(rows)), int(random.integers(periods))
    for key in (row, 0, -1, np.s_[:, period], np.s_[:, -1], np.s_[row:, :period]):
        np.testing.assert_array_equal(viewed[key], values[1][key])
    for axis in (0, 1):
        for pick in (np.fmin, np.fmax, np.maximum):
            np.testing.assert_array_equal(pick.reduce(viewed, axis=axis), pick.reduce(values[1], axis=axis))
        np.testing.assert_allclose(viewed.sum(axis=axis), values[1].sum(axis=axis))
    np.testing.assert_array_equal((viewed - 1, viewed.T.T), (values[1] - 1, values[1]))
    for _ in range(10):
        start, stop = sorted(random.choice(periods + 1, 2, replace=False).tolist())
        for band in stored.bands(sorted(set(random.integers(rows, size=5).tolist()))):
            part = read(database, stored.read_band, "lines", band, range(start, stop))
            np.testing.assert_array_equal(part, values[:, band, start:stop])
