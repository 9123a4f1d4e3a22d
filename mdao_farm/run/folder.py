"""The folder that `optimize` writes. Every file is replaced atomically, and result.json is written last."""

import errno
import importlib.util
import itertools
import json
import logging
import os
import shutil
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from mdao_farm._typing import Array
from mdao_farm.errors import InputError
from mdao_farm.formats.base.account import reading_own_files
from mdao_farm.formats.base.csv_writer import write_table
from mdao_farm.formats.base.files import read_text, write_text
from mdao_farm.formats.base.schema import mapping
from mdao_farm.formats.base.yaml_reader import error_context, parse
from mdao_farm.formats.case.constraints import unstored_parameters
from mdao_farm.formats.case.load import load_stored_case, with_layout
from mdao_farm.formats.case.writer import FORMAT, write_case
from mdao_farm.formats.geo.export import map_features, write_geojson, write_geopackage, write_kml
from mdao_farm.formats.windio.writer import write_plant
from mdao_farm.plant.case import Case
from mdao_farm.plant.validation import check_int
from mdao_farm.recording.file_names import current_version, next_substitute, numbered_paths, substitutes
from mdao_farm.recording.report.data import ReportData

log = logging.getLogger(__name__)

FileWriter = Callable[[Path], object]

# A resume moves these to earlier/N, in this order.
_ARCHIVED_ON_RESUME = (
    "result.json",
    "report.html",
    "cases.sql",
    "starts",
    "plant.yaml",
    "cables.csv",
    "layout.geojson",
    "layout.kml",
    "layout.gpkg",
    "free-layout.csv",
    "counts.csv",
    "counts",
    "front.csv",
    "front",
    "yaw.csv",
)
_KEPT_ON_RESUME = (
    "case.yaml",
    "run.json",
    "start.csv",
    "layout.csv",
    "substations.csv",
    "checkpoints",
    "earlier",
    "plugins",
)
_ALL_NAMES = (*_ARCHIVED_ON_RESUME, *_KEPT_ON_RESUME)
_DISK_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class RunFolder:
    """The paths of a run's files, and the operations that write and read them."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.case = path / "case.yaml"
        self.settings = path / "run.json"
        self.start = path / "start.csv"
        self.layout = path / "layout.csv"
        self.substations = path / "substations.csv"
        self.yaw = path / "yaw.csv"
        self.checkpoints = path / "checkpoints"
        self.recording = path / "cases.sql"
        self.starts = path / "starts"
        self.report = path / "report.html"
        self.result = path / "result.json"
        self._warned_of: set[Path] = set()

    @classmethod
    def choose(cls, out: Path | None, case_file: Path, resume: bool) -> "RunFolder":
        """Return `out`, or else the first unused of CASE-run, CASE-run-2 and so on. A resume takes the last used."""
        if out is not None:
            return cls(out)
        path = Path(f"{case_file.stem}-run")
        for number in itertools.count(2):
            following = Path(f"{case_file.stem}-run-{number}")
            if not os.path.lexists(path) or (resume and not os.path.lexists(following)):
                break
            path = following
        return cls(path)

    def create(self, case: Case) -> None:
        """Make the folder and write the case into it. A folder that already holds a run is refused."""
        for name in _ALL_NAMES:
            if os.path.lexists(self.path / name):
                raise InputError(
                    f"already holds {name}, which is not overwritten; name another --out, or --resume", file=self.path
                )
        with _reporting_write_errors(self.path):
            self.path.mkdir(parents=True, exist_ok=True)
        write_case(self.case, case)
        for rule in case.constraints:
            if keys := unstored_parameters(rule):
                message = "case.yaml cannot hold %s of the rule %r, so a resume or a repeat needs the case from Python."
                log.warning(message, " and ".join(f"`{key}`" for key in keys), rule.name)

    def discard(self, remove_folder: bool) -> None:
        """Delete the files of a run that failed before it had any result."""
        for name in (*_ALL_NAMES, "cases.sql-journal"):
            for path in (self.path / name, *substitutes(self.path / name)):
                _delete(path)
        if remove_folder:
            with suppress(OSError):
                self.path.rmdir()

    def write(self, path: Path, writer: FileWriter, required: bool = True) -> None:
        """Write a file by calling `writer(path)`. If the file cannot be replaced, warn once and write a substitute.

        A full disk raises InputError. So does a failure to write even a substitute, if the file is `required`.
        """
        existing = substitutes(path)
        error = _try_writing(path, writer)
        if error is None and all(map(_delete, existing)):
            return
        # A substitute from earlier shows that a warning was given, possibly by another process.
        if error is not None and not existing:
            self._warn_once(path, error.cause)
        for substitute in (*existing[-1:], next_substitute(path)):
            error = _try_writing(substitute, writer)
            if error is None:
                return
        if required and error is not None:
            raise error

    def _warn_once(self, path: Path, cause: str) -> None:
        if path not in self._warned_of:
            self._warned_of.add(path)
            log.warning(
                "%s %s. Is it open in another program? The run goes on, and writes %s until it can replace the file.",
                path,
                cause,
                next_substitute(path).name,
            )

    def substituted_files(self) -> dict[Path, Path]:
        """Return the substitute of each file whose current content is under another name."""
        paths = (self.path / name for name in _ALL_NAMES)
        return {path: current_version(path) for path in paths if substitutes(path)}

    def write_settings(self, settings: dict[str, Any], plugins: tuple[Path, ...]) -> None:
        """Write run.json for a later resume, and copy the plugins. The copies are run only if the user names them."""
        self.update_settings(settings)
        with _reporting_write_errors(self.path):
            self.checkpoints.mkdir(exist_ok=True)
            for file in plugins:
                (self.path / "plugins").mkdir(exist_ok=True)
                self.write(self.path / "plugins" / file.name, partial(write_text, text=read_text(file)))

    def update_settings(self, settings: dict[str, Any]) -> None:
        """Write run.json alone."""
        self.write(self.settings, partial(write_text, text=json.dumps({"format": FORMAT, **settings}, indent=1) + "\n"))

    def write_substations(
        self, positions: Array, names: list[str], required: bool = True, path: Path | None = None
    ) -> None:
        """Write substations.csv, or such a table under another path."""
        rows = [{"x": x, "y": y, "name": name} for (x, y), name in zip(positions.tolist(), names)]
        self.write(path or self.substations, partial(write_table, rows=rows), required)

    def make_subfolder(self, name: str) -> None:
        """Make a folder within the run's."""
        with _reporting_write_errors(self.path):
            (self.path / name).mkdir(exist_ok=True)

    def write_design(self, run: ReportData) -> None:
        """Write the final layout and its cables in every format."""
        case = run.case
        self.write(self.layout, partial(write_table, rows=run.turbines))
        if case.substations is not None:
            rows = [{key: row[key] for key in row if key != "path"} for row in run.cables]
            self.write(self.path / "cables.csv", partial(write_table, rows=rows))
            self.write_substations(case.substations, case.substation_labels)

        def write_windio(path: Path) -> None:
            if left_out := write_plant(path, case, run.layout, case.labels(len(run.layout))):
                log.info("%s: windIO cannot express %s.", path.name, "; ".join(left_out))

        self.write(self.path / "plant.yaml", write_windio)
        if case.crs:
            features = map_features(case, run.turbines, run.cables)
            self.write(self.path / "layout.geojson", lambda path: write_geojson(path, features))
            self.write(self.path / "layout.kml", lambda path: write_kml(path, features))
            if importlib.util.find_spec("pyogrio"):  # a coordinate system alone needs only pyproj
                self.write(self.path / "layout.gpkg", lambda path: write_geopackage(path, features), required=False)

    def write_result(self, result: dict[str, Any]) -> None:
        """Write result.json, which marks the run as finished."""
        text = json.dumps({"format": FORMAT, **result}, indent=1, allow_nan=False) + "\n"
        self.write(self.result, partial(write_text, text=text))

    def new_recording(self, start_number: int, start_count: int) -> Path:
        """Return the file to which a start records. Starts count from 1, and cannot share a recording."""
        path = self.recording if start_count == 1 else self.starts / f"{start_number}.sql"
        with _reporting_write_errors(self.path):
            path.parent.mkdir(exist_ok=True)
        if path.exists():  # a resume could not move it away
            self._warn_once(path, "cannot be replaced")
            path = next_substitute(path)
        return path.absolute()

    def copy_best_recording(self, start_number: int) -> None:
        """Copy the recording of the best of several starts to cases.sql."""
        source = current_version(self.starts / f"{start_number}.sql")

        def copy(target: Path) -> None:
            draft = self.path / ".cases.sql.draft"
            with _reporting_write_errors(target):
                shutil.copyfile(source, draft)
                draft.replace(target)

        self.write(self.recording, copy)

    def archive_results(self) -> None:
        """Move the results and recordings so far to earlier/N, since OpenMDAO cannot append to a recording."""
        for draft in (*self.path.glob(".*.draft"), *self.checkpoints.glob(".*.draft")):
            _delete(draft)
        if (recording := current_version(self.recording)).is_file():
            with suppress(sqlite3.Error), closing(sqlite3.connect(recording)) as connection:
                connection.execute("SELECT count(*) FROM sqlite_master")  # rolls back a write that was cut short
        archives = numbered_paths(self.path / "earlier", "")
        archive = self.path / "earlier" / str(int(archives[-1].name) + 1 if archives else 1)
        with _reporting_write_errors(self.path):
            for name in _ARCHIVED_ON_RESUME:
                path = self.path / name
                if os.path.lexists(current_version(path)):
                    archive.mkdir(parents=True, exist_ok=True)
                    _move_or_copy(current_version(path), archive / name)
                    for outdated in (path, *substitutes(path)):
                        _delete(outdated)

    def checkpoint_files(self) -> dict[Path, int]:
        """Return every checkpoint file, substitutes included, with the number of its start."""
        numbers = {file: file.name.partition(".")[0] for file in self.checkpoints.glob("*.json")}
        files = sorted((int(number), file) for file, number in numbers.items() if number.isdecimal())
        return {file: number for number, file in files}

    def read_case(self) -> Case:
        """Return the run's case, which may have a MissingRule. A folder that a newer release wrote is refused."""
        if not self.case.is_file():
            raise InputError("is not a run folder: it has no case.yaml", file=self.path)
        self.read_metadata()
        return load_stored_case(self.case)

    @property
    def is_of_format_1(self) -> bool:
        """Whether the run began in format 1. A resume rewrites run.json, but never case.yaml."""
        with self.case.open("rb") as file:
            return file.readline().split() == [b"format:", b"1"]

    def read_settings(self) -> dict[str, Any]:
        """Return the content of run.json, or an empty dictionary if there is none."""
        return _read_json(current_version(self.settings))

    def read_metadata(self) -> dict[str, Any]:
        """Return the content of run.json, updated by that of result.json if the run has finished."""
        return self.read_settings() | _read_json(current_version(self.result))


def read_own_layout(case: Case, path: Path) -> tuple[Case, Array]:
    """Return what `with_layout` does, for a table of positions that a run has written."""
    with reading_own_files():
        return with_layout(case, path)


@contextmanager
def _reporting_write_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", file=path) from None


def _try_writing(path: Path, writer: FileWriter) -> InputError | None:
    """Return the error if the system refuses this file. A full disk raises, since another name would not help."""
    try:
        writer(path)
    except InputError as error:
        system_error = error.__context__
        if not isinstance(system_error, OSError) or system_error.errno in _DISK_FULL:
            raise
        return error
    return None


def _delete(path: Path) -> bool:
    """Delete a file or a folder if that is possible, and return whether it is gone."""
    with suppress(OSError):
        if path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink()
    return not os.path.lexists(path)


def _move_or_copy(source: Path, target: Path) -> None:
    """Move a file or a folder. One that is open in another program may be impossible to move, and is copied."""
    try:
        source.replace(target)
    except OSError:
        if source.is_dir():
            shutil.copytree(source, target)
        else:
            shutil.copyfile(source, target)


def _read_json(file: Path) -> dict[str, Any]:
    if not file.is_file():
        return {}
    with error_context(file):
        content = mapping(parse(read_text(file), file))
        if check_int(content.get("format"), "format") > FORMAT:
            raise InputError(f"is newer than this release, which reads format {FORMAT}: upgrade mdao-farm")
    return content
