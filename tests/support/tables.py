"""Small files, and fleets in a form that can be compared."""

import io
import tarfile
import zipfile

from wearcast.data.files.reading import ReadOptions, read_fleet


def paths(fleet):
    """{id: (times, values)}, or {(id, characteristic): ...} where characteristics have names."""
    return {
        (unit.id, name) if name else unit.id: (path.times.tolist(), path.values.tolist())
        for unit in fleet.units
        for name, path in unit.trajectories.items()
    }


def codes(fleet):
    return [notice.code for notice in fleet.notices]


def saved(folder, content, name="readings.csv"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def read(folder, content, **options):
    return read_fleet(saved(folder, content), ReadOptions(**options))


def zipped(members):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return file.getvalue()


def tarred(members):
    with tarfile.open(fileobj=(file := io.BytesIO()), mode="w") as archive:
        for name, content in members.items():
            (entry := tarfile.TarInfo(name)).size = len(content)
            archive.addfile(entry, io.BytesIO(content))
    return file.getvalue()
