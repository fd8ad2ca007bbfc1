import pytest

from tests.app.studies import in_cases, problem, star, star_load_mw, two_bus_voltage

SPOKES, PERIODS = 200, 400  # several tiles each way


@pytest.fixture(scope="module")
def path(service):
    return f"/v1/studies/{service.solve(star(SPOKES, PERIODS))['id']}/series"


def test_the_whole_series_has_every_row_and_period(service, path):
    series = service.get(f"{path}/electricity")
    assert (series["periods"], series["start"], series["stop"]) == (PERIODS, 0, PERIODS)
    assert [row["id"] for row in series["buses"]] == ["hub", *map(str, range(SPOKES))]
    for spoke, row in enumerate(series["buses"][1:]):
        assert row["v_pu"][::57] == [two_bus_voltage(star_load_mw(spoke, period)) for period in range(0, PERIODS, 57)]
    assert series["lines"][0]["loading_percent"] == [None] * PERIODS  # the lines have no rating
    assert series["transformers"] == []
    line_losses = zip(*(row["loss_mw"] for row in series["lines"]), strict=True)
    assert series["loss_mw"] == pytest.approx([sum(losses) for losses in line_losses])


def test_a_part_is_chosen_by_periods_tables_and_ids(service, path):
    query = {"start": 160, "stop": 340, "table": "buses", "element": ["199", "3"]}
    part = service.get(f"{path}/electricity", params=query)
    assert (part["periods"], part["start"], part["stop"], len(part["loss_mw"])) == (PERIODS, 160, 340, 180)
    assert "lines" not in part
    assert part["buses"] == [
        {"id": str(spoke), "v_pu": [two_bus_voltage(star_load_mw(spoke, period)) for period in range(160, 340)]}
        for spoke in (3, 199)
    ]


def test_a_stop_beyond_the_end_means_the_end(service, path):
    part = service.get(f"{path}/electricity", params={"start": PERIODS - 1, "stop": 10**30})
    assert (part["stop"], len(part["load_mw"])) == (PERIODS, 1)


def test_each_planning_case_has_its_series(service):
    study = in_cases("flow")
    study["cases"][1]["id"] = "light: 25 %"
    path = f"/v1/studies/{service.solve(study)['id']}"
    for query, load_mw in (({}, 2), ({"case": "heavy"}, 2), ({"case": "light: 25 %"}, 0.25)):
        assert service.get(f"{path}/series/electricity", params=query)["buses"][1]["v_pu"][0] == two_bus_voltage(
            load_mw
        )
    assert "heavy and light" in problem(service.http.get(f"{path}/series/electricity?case=x"), 422)["detail"]
    assert service.http.get(f"{path}/result.csv?table=periods").text.count("light: 25 %") == 2


@pytest.mark.parametrize(
    ("request_for", "status", "named"),
    [
        ("gas", 404, "electricity"),
        ("water", 422, "network"),
        (f"electricity?start={PERIODS}", 422, "start"),
        ("electricity?start=5&stop=5", 422, "start"),
        ("electricity?element=200", 422, "'200'"),
        ("electricity?table=pipes", 422, "buses"),
        ("electricity?case=light", 422, "no planning cases"),
    ],
)
def test_a_part_that_does_not_exist_is_named(service, path, request_for, status, named):
    assert named in problem(service.http.get(f"{path}/{request_for}"), status)["detail"]
