"""Several files, folders, archives and URLs."""

import bz2
import errno
import gzip
import io
import lzma
import os
import sys
from functools import partial
from pathlib import Path

import fsspec
import pandas as pd
import pyarrow
import pytest

import wearcast
from tests.support import tools
from tests.support.commands import document, refusal, run
from tests.support.tables import codes, paths, saved, tarred, zipped
from wearcast.data.files.reading import read_batches
from wearcast.data.files.sources import limits
from wearcast.errors import InputError
from wearcast.store.locations import bundled_models

FILES = {"A.csv": b"time,value\n0,0\n1,1.5\n", "B.txt": b"Value;Time\n0;0\n2,5;1\n"}
PATHS = {"A": ([0, 1], [0, 1.5]), "B": ([0, 1], [0, 2.5])}
WHOLE = b"unit,time,value\nA,0,0\nA,1,1.5\nB,0,0\nB,1,2.5\n"
LASER = "--store", bundled_models(), "laser"


def folder_of(path, files):
    for name, content in files.items():
        (path / name).parent.mkdir(parents=True, exist_ok=True)
        saved(path, content, name)
    return path


PACKERS = {
    "gz": gzip.compress,
    "bz2": bz2.compress,
    "xz": lzma.compress,
    "zst": partial(pyarrow.compress, codec="zstd", asbytes=True),
    "zip": lambda content: zipped({"readings.csv": content}),
    "tar.gz": lambda content: gzip.compress(tarred({"readings.csv": content})),
}


def test_each_file_has_its_own_conventions_and_names_its_unit(tmp_path):
    folder_of(tmp_path, FILES)
    listed = [tmp_path / name for name in FILES]
    for data in (tmp_path, listed, [tmp_path, listed[0]], f"{tmp_path}/*.*", f"file://{tmp_path}"):
        assert paths(wearcast.read(data)) == PATHS
    assert list(paths(wearcast.read(listed[0]))) == ["1"]
    assert document("inspect", *listed)["read_as"]["files"] == 2


def test_a_unit_goes_on_from_one_export_to_the_next(tmp_path):
    later = "unit,time,value,event\nB,1,2.5,\nB,2,3,\nB,3,,failed\nC,0,0,\n"
    fleet = wearcast.read(folder_of(tmp_path, {"1.csv": WHOLE, "2.csv": later}))
    assert paths(fleet) == PATHS | {"B": ([0, 1, 2], [0, 2.5, 3]), "C": ([0], [0])}
    assert [[event.kind for event in unit.events] for unit in fleet.units] == [[], ["failed"], []]


def test_the_same_columns_in_two_files_may_be_units_or_gauges(tmp_path):
    folder_of(
        tmp_path,
        {"A.csv": "time,gap,tilt\n0,1,2\n2,3,4\n", "B.csv": "time,gap,tilt\n3,5,6\n4,7,8\n"},
    )
    assert "If each file is one unit" in refusal("inspect", tmp_path)
    assert list(paths(wearcast.read(tmp_path, layout="column-per-unit"))) == ["gap", "tilt"]
    assert paths(wearcast.read(tmp_path, value_column=["gap", "tilt"]))["B", "tilt"] == (
        [3, 4],
        [6, 8],
    )


def test_failures_are_not_lost_to_another_files_event_column(tmp_path):
    folder_of(
        tmp_path, {"A.csv": "time,s\n1,1\n2,2\n", "B.csv": "time,s,event\n1,1,\n2,2,failed\n"}
    )
    assert "Give every file an event column" in refusal("inspect", tmp_path, "--run-to-failure")


def test_files_of_one_name_are_told_apart_by_their_folders(tmp_path):
    files = {"north/pump.csv": FILES["A.csv"], "south/pump.csv.gz": gzip.compress(FILES["B.txt"])}
    assert list(paths(wearcast.read(folder_of(tmp_path, files)))) == ["north/pump", "south/pump"]


def test_what_is_no_table_in_a_folder_is_skipped_and_said(tmp_path):
    others = {"README.txt": "Hello", "plot.png": "", ".DS_Store": "\0", "~$A.xlsx": "", "C.csv": ""}
    fleet = wearcast.read(folder_of(tmp_path, FILES | others))
    assert (paths(fleet), codes(fleet)) == (PATHS, ["files_skipped"] * 2)
    assert all(name in str(fleet.notices) for name in ("README.txt", "plot.png", "C.csv"))
    with pytest.raises(InputError, match="There is no table in"):
        wearcast.read(folder_of(tmp_path / "bare", {"plot.png": ""}))


def test_a_closed_folder_is_refused_unless_it_is_hidden(tmp_path, monkeypatch):
    def scandir(path, opened=os.scandir):  # Root may list any folder, so the refusal is made up.
        if Path(path) != tmp_path:
            raise PermissionError(errno.EACCES, "Permission denied", path)
        return opened(path)

    folder_of(tmp_path, FILES | {"lost+found/C.csv": WHOLE, ".snapshot/C.csv": WHOLE})
    monkeypatch.setattr(os, "scandir", scandir)
    assert paths(wearcast.read(tmp_path)) == PATHS
    (tmp_path / "north").mkdir()
    assert "north: Permission denied" in refusal("inspect", tmp_path)


def test_a_link_to_a_folder_is_said_to_be_skipped(tmp_path):
    (folder_of(tmp_path, FILES) / "again").symlink_to(tmp_path)
    fleet = wearcast.read(tmp_path)
    assert (paths(fleet), codes(fleet)) == (PATHS, ["files_skipped"])
    assert "again" in fleet.notices[0].message


def test_a_partitioned_data_set_has_its_columns_in_its_folders_names(tmp_path):
    pd.read_csv(io.BytesIO(WHOLE)).to_parquet(tmp_path / "set", partition_cols=["unit"])
    folder_of(tmp_path, {"set/_temporary/unit=C/part.csv": WHOLE})
    for data in ("set", "set/**/*.parquet", "set/unit=*/*", "set/*/*.*"):
        assert paths(wearcast.read(f"{tmp_path}/{data}")) == PATHS
    for listed in ("set/unit=*", "set/unit=*/*.parquet"):  # A shell gives patterns in this way.
        assert paths(wearcast.read(sorted(tmp_path.glob(listed)))) == PATHS
    for one_partition in ("set/unit=[A]/*", "set/unit=A/*", "set/unit=A"):
        assert list(paths(wearcast.read(f"{tmp_path}/{one_partition}"))) == ["A"]


def test_partitioned_text_files_take_their_unit_from_their_folder(tmp_path):
    parts = {"unit=A/0.csv": "time,value\n0,0\n", "unit=A/1.csv": "time,value\n1,1.5\n"}
    folder_of(tmp_path, parts | {"unit=B/0.csv": FILES["B.txt"]})
    assert paths(wearcast.read(tmp_path)) == PATHS


def test_a_hidden_folder_is_read_if_the_pattern_spells_it_out(tmp_path):
    folder_of(tmp_path, {f"north/_raw/{name}": content for name, content in FILES.items()})
    assert paths(wearcast.read(f"{tmp_path}/*/_raw/*")) == PATHS


@pytest.mark.parametrize(
    ("log", "folder", "name"),
    [
        ("_delta_log/00000000000000000000.json", "", "Delta Lake"),
        ("_delta_log/00000000000000000000.json", "site=north/", "Delta Lake"),
        (".hoodie/hoodie.properties", "2024/", "Hudi"),
        ("metadata/v1.metadata.json", "data/site=north/", "Iceberg"),
    ],
)
def test_a_table_whose_log_may_have_deleted_rows_is_refused(tmp_path, bucket, log, folder, name):
    part = pd.read_csv(io.BytesIO(WHOLE)).to_parquet()
    files = {f"lake/{folder}{n}.parquet": part for n in "01"} | {f"lake/{log}": b"{}"}
    folder_of(tmp_path, files)
    remote = f"{bucket}/{tmp_path.name}"
    fsspec.filesystem("s3").pipe({f"{remote}/{path}": content for path, content in files.items()})
    listed = sorted(tmp_path.rglob("*.parquet"))
    archive = saved(tmp_path, zipped(files), "lake.zip")
    (link := tmp_path / "link").symlink_to(
        tmp_path / "lake" / (folder if name == "Delta Lake" else "")
    )
    for data in (tmp_path / "lake", f"{tmp_path}/lake/**/*.parquet", listed, archive, remote, link):
        with pytest.raises(InputError, match=f"{name} table"):
            wearcast.read(data)
    assert paths(wearcast.read(listed[0])) == PATHS


def test_backslashes_in_a_zip_file_separate_folders(tmp_path):
    files = {f"export\\{name}": content for name, content in FILES.items()}
    archive = zipped(files | {"export\\": b"", "__MACOSX\\A.csv": b"\0"})
    fleet = wearcast.read(saved(tmp_path, archive, "readings.zip"))
    assert (paths(fleet), codes(fleet)) == (PATHS, [])


def test_binary_ids_in_parquet_are_their_text_or_else_hexadecimal(tmp_path):
    ids = [b"B-03", b"B-03", b"\xff\x01", b"\xff\x01"]
    table = pd.DataFrame({"unit": ids, "time": [0, 1, 0, 1], "value": [0, 1, 0, 2]})
    table.to_parquet(tmp_path / "readings.parquet")
    assert list(paths(wearcast.read(tmp_path / "readings.parquet"))) == ["B-03", "ff01"]


def test_nanoseconds_in_parquet_are_read_without_pandas(tmp_path):
    hours = pd.to_timedelta([0, 36], unit="h").as_unit("ns") + pd.Timedelta(1, "ns")
    dates = pd.Timestamp("2024-03-01", tz="UTC") + hours
    for name, times in {"durations": hours, "dates": dates}.items():
        pd.DataFrame({"time": times, "value": [0, 1]}).to_parquet(tmp_path / f"{name}.parquet")
    program = """if True:
        import sys
        class NoPandas:
            def find_spec(name, *_):
                if name == "pandas":
                    raise ModuleNotFoundError(name)
        sys.meta_path.insert(0, NoPandas)
        import wearcast
        for name, options in {"durations": {}, "dates": {"in_service": "first"}}.items():
            fleet = wearcast.read(f"{name}.parquet", time_unit="h", **options)
            print([row["time"] for row in wearcast.records(fleet)])"""
    assert tools.run(sys.executable, "-c", program, cwd=tmp_path) == "[0.0, 36.0]\n" * 2


@pytest.mark.parametrize(
    ("other", "complaint"),
    [
        ("Time (days),Wear (mm)\n0,0\n1,1\n", "In B.csv: The unit of time is 'days', and in A.csv"),
        ("Time (h),Wear (µm)\n0,0\n1,1\n", "unit of value is 'µm'"),
        ("Time (h),Current\n0,0\n1,1\n", "value column is 'current'"),
        ("Date,Wear\n2024-01-20,0\n2024-01-21,1\n", "kind of time is 'dates'"),
        ("Time (h),Wear\n0,0\n1,x\n", "Row 3 of B.csv, column 'Wear'"),
        ("unit,Time (h),Wear\nA,0,5\nA,1,7\n", "time starts again"),
        ("unit,Time (h),Wear\nA,0.5,5\nA,2,7\n", "in A.csv and in B.csv over the same period"),
    ],
)
def test_files_that_disagree_are_refused_by_name(tmp_path, other, complaint):
    folder_of(tmp_path, {"A.csv": "Time (hours),Wear (mm)\n0,0\n1,1\n", "B.csv": other})
    assert complaint in refusal("inspect", tmp_path)


@pytest.mark.parametrize("kind", PACKERS)
def test_a_compressed_file_is_known_by_its_content_and_so_is_damage(tmp_path, kind):
    packed = PACKERS[kind](WHOLE)
    assert paths(wearcast.read(saved(tmp_path, packed, "readings"))) == PATHS
    with pytest.raises(InputError, match="cannot be read as"):
        wearcast.read(saved(tmp_path, packed[:-12], f"readings.{kind}"))


@pytest.mark.parametrize("pack", [zipped, tarred])
def test_an_archive_is_a_folder_whose_paths_are_never_written_to(tmp_path, pack):
    files = {f"export/{name}": each for name, each in FILES.items()} | {"__MACOSX/A.csv": b"\0"}
    assert paths(wearcast.read(saved(tmp_path, pack(files), "readings"))) == PATHS
    assert wearcast.read(saved(tmp_path, pack({f"{tmp_path}/x.csv": WHOLE}), "readings")).readings
    assert [each.name for each in tmp_path.iterdir()] == ["readings"]


@pytest.mark.parametrize("kind", PACKERS)
def test_unpacking_stops_at_the_size_limit(tmp_path, monkeypatch, kind):
    monkeypatch.setattr(limits, "MAX_BYTES", 2**20)
    path = saved(tmp_path, PACKERS[kind](WHOLE + b"\n" * 2**22), "readings")
    with pytest.raises(InputError, match="over the limit of 1 MiB"):
        wearcast.read(path)
    with pytest.raises(InputError, match="over 100 times its size"), read_batches(path):
        pass


def test_the_size_limit_is_of_all_the_files_together(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", 30)
    with pytest.raises(InputError, match="over the limit"):
        wearcast.read(folder_of(tmp_path, FILES))


def test_object_storage_is_read_and_written(bucket):
    files = fsspec.filesystem("s3")
    files.pipe({f"{bucket}/plant/{name}": content for name, content in FILES.items()})
    files.pipe(f"{bucket}/plant.csv.gz", gzip.compress(WHOLE))
    for place in ("plant", "plant/", "plant/*", "plant.csv.gz"):
        assert paths(wearcast.read(f"{bucket}/{place}")) == PATHS
    assert "cannot be read: it does not exist" in refusal("inspect", f"{bucket}/mistyped")
    run("predict", *LASER, f"{bucket}/plant", "--output", f"{bucket}/lives.csv")
    assert pd.read_csv(io.BytesIO(files.cat(f"{bucket}/lives.csv")))["unit"].tolist() == ["A", "B"]


@pytest.mark.parametrize("command", ["predict", "fleet", "forecast", "maintenance"])
def test_every_question_takes_several_files(tmp_path, command):
    listed = [saved(tmp_path, content, name) for name, content in FILES.items()]
    whole = document(command, *LASER, saved(tmp_path, WHOLE))
    assert document(command, *LASER, *listed) == whole
    model = wearcast.load("laser", store=bundled_models())
    assert model.fleet(listed) == model.fleet(tmp_path / "readings.csv")
