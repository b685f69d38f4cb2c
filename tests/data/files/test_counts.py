"""A column of counts in a table of readings."""

import pytest

from wearcast.data.files.reading import ReadOptions, read_batches, read_fleet
from wearcast.errors import InputError


@pytest.fixture
def read(tmp_path):
    def read(counts, **options):
        rows = zip("AABB", (1, 2, 1, 2), (0.1, 0.3, 0.2, 0.5), counts, strict=True)
        lines = ["unit,hours,value,count", *(",".join(map(str, row)) for row in rows)]
        (tmp_path / "table.csv").write_text("\n".join(lines), encoding="utf-8")
        return read_fleet(tmp_path / "table.csv", ReadOptions(**options))

    return read


@pytest.mark.parametrize("counts", [(1, 1, 288, 288), ("", 1, "", 288), (5, 5, 5, 5)])
@pytest.mark.parametrize(
    "options", [{"run_to_failure": True}, {"run_to_failure": True, "value_column": "value"}]
)
def test_a_count_for_each_unit_is_refused_with_a_remedy(read, counts, options):
    with pytest.raises(InputError, match=r"'count' seems to say how many.*--lifetimes"):
        read(counts, **options)


def test_a_count_beside_a_threshold_models_readings_is_left_out_with_a_warning(read):
    (warning,) = read((1, 1, 288, 288)).notices
    assert "'count' were not used" in warning.message


@pytest.mark.parametrize("role", ["ignore_column", "covariates", "conditions", "value_column"])
def test_a_count_that_was_given_another_role_is_read(read, role):
    assert len(read((1, 1, 288, 288), run_to_failure=True, **{role: "count"}).units) == 2


@pytest.mark.parametrize("counts", [(3, 7, 4, 9), (1, 1, 1, 1)])
def test_a_count_that_changes_within_a_unit_or_is_always_1_is_a_sensor(read, counts):
    assert "count" in read(counts, run_to_failure=True).characteristics


def test_a_count_in_a_streamed_table_of_sensors_gets_a_warning(read, tmp_path):
    read((1, 1, 288, 288))
    with read_batches(tmp_path / "table.csv", ReadOptions(run_to_failure=True)) as batches:
        (warning,) = batches.ledger.notices()
    assert "'count' seems to say how many" in warning.message
