"""The folder from which a stopped study resumes.

`study.json` says which study it belongs to. `replications.sqlite` has a record for each finished
replication; SQLite's transactions keep it whole, whenever the process is killed. The table `replications`
holds the estimates and reasons, and `details` the test's duration and the ends of each kind of interval.
`criteria` has those of optimality, for a replication with a classical fit; formats 1 and 2 had none.
In a folder of format 2, `weak` is today's `weak(2)`. In one of format 1 it is `weak(1)`, and a replication
may have no details.
"""

from __future__ import annotations

import hashlib
import json
import os
import re
import sqlite3
import zlib
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from lifebayes._files import write_text
from lifebayes.errors import InputError
from lifebayes.inference.methods import CLASSICAL
from lifebayes.models.quantities import as_quantities
from lifebayes.studies.simulation.optimality import CRITERIA
from lifebayes.studies.simulation.replicate import FIELDS, Replication
from lifebayes.studies.simulation.study import Study

FORMAT, FORMAT_VERSION = "lifebayes simulation", 3
MANIFEST, RECORDS = "study.json", "replications.sqlite"
_LITTER = re.compile(r"\.[0-9a-f]{32}\.tmp|\.DS_Store")  # the first is left by a kill during `write_text`
_TABLE = """CREATE TABLE IF NOT EXISTS replications (
    scheme INTEGER, number INTEGER, numbers BLOB, reasons BLOB, checksum INTEGER, PRIMARY KEY (scheme, number)
)"""
_DETAILS = """CREATE TABLE IF NOT EXISTS details (
    scheme INTEGER, number INTEGER, kinds TEXT, numbers BLOB, checksum INTEGER, PRIMARY KEY (scheme, number)
)"""  # `numbers` is the duration, and then for each of the `kinds` every cell's lower and upper end
_CRITERIA = """CREATE TABLE IF NOT EXISTS criteria (
    scheme INTEGER, number INTEGER, names TEXT, numbers BLOB, checksum INTEGER, PRIMARY KEY (scheme, number)
)"""  # `numbers` has each cell's value for each of the `names`, or nothing
_ALL = """SELECT r.*, d.kinds, d.numbers, d.checksum, c.names, c.numbers, c.checksum FROM replications AS r
LEFT JOIN details AS d USING (scheme, number) LEFT JOIN criteria AS c USING (scheme, number)"""


class Folder:
    """The stored replications of one study, to read and to add to."""

    def __init__(self, database: sqlite3.Connection, study: Study, notes: list[str], version: int) -> None:
        self._database, self._version = database, version
        self.study = study  # as it must go on in this folder
        self.notes = notes  # on the replications that it already holds
        (bare,) = database.execute(f"SELECT count(*) FROM ({_ALL}) WHERE kinds IS NULL").fetchone()
        if bare and version == 1:
            self.notes.append(
                f"{bare:,} of the replications were stored without the intervals' ends and the test's "
                "duration. Lengths, HDI coverage and durations are over the others, and are missing if there "
                "are none. To have them for all, name a new folder."
            )
        (older,) = database.execute(f"SELECT count(*) FROM ({_ALL}) WHERE names IS NULL").fetchone()
        if older and version < 3 and {*study.methods} & {*CLASSICAL}:
            self.notes.append(
                f"{older:,} of the replications were stored without the criteria of optimality, which are "
                "over the others. To have them for all, name a new folder."
            )

    def finished(self) -> Iterator[Replication]:
        """A damaged record is passed over, and so is done again."""
        for columns in self._database.execute(_ALL):
            *record, checksum, kinds, details, second_checksum, names, criteria, third_checksum = columns
            if _checksum(record) != checksum:
                continue
            scheme, number, numbers, reasons = record
            values = np.frombuffer(numbers, "<f8").reshape(-1, len(FIELDS))
            replication = Replication(scheme, number, values, json.loads(zlib.decompress(reasons)))
            if _checksum([scheme, number, names, criteria]) != third_checksum:
                if names is not None or self._version >= 3:
                    continue
            elif criteria:
                by_cell = np.frombuffer(criteria, "<f8").reshape(len(values), -1)
                replication = replication._replace(criteria=by_cell)
            if _checksum([scheme, number, kinds, details]) == second_checksum:
                stored = np.frombuffer(details, "<f8")
                ends = zip(json.loads(kinds), stored[1:].reshape(-1, len(values), 2), strict=True)
                yield replication._replace(intervals=dict(ends), duration=stored[0])
            elif kinds is None and self._version == 1:
                yield replication

    def save(self, replications: Sequence[Replication]) -> None:
        records: dict[str, list[tuple[Any, ...]]] = {"replications": [], "details": [], "criteria": []}
        for done in replications:
            reasons = zlib.compress(json.dumps(done.reasons).encode())
            details = b"".join(map(_as_bytes, [done.duration, *done.intervals.values()]))
            records["replications"].append((done.scheme, done.number, _as_bytes(done.values), reasons))
            records["details"].append((done.scheme, done.number, json.dumps(list(done.intervals)), details))
            criteria = b"" if done.criteria is None else _as_bytes(done.criteria)
            records["criteria"].append((done.scheme, done.number, json.dumps(CRITERIA), criteria))
        with self._database:
            for table, rows in records.items():
                self._database.executemany(
                    f"INSERT OR REPLACE INTO {table} VALUES (?, ?, ?, ?, ?)",
                    [(*record, _checksum(record)) for record in rows],
                )


def _as_bytes(numbers: Any) -> bytes:
    return np.asarray(numbers, "<f8").tobytes()


def _checksum(record: Sequence[Any]) -> int:
    return zlib.crc32(b" ".join(part if isinstance(part, bytes) else str(part).encode() for part in record))


@contextmanager
def open_folder(path: str | os.PathLike[str], study: Study) -> Iterator[Folder]:
    """Start the folder, or refuse it unless it is this very study's."""
    folder = Path(path)
    manifest = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "lifebayes": metadata.version("lifebayes"),
        "study": study.description() | {"family files": study.family_files, "formulas": _fingerprint(study)},
    }
    try:
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder} is a file. Name a new or empty folder for the study's progress.")
        folder.mkdir(parents=True, exist_ok=True)
        if all(_LITTER.fullmatch(entry.name) for entry in folder.iterdir()):
            write_text(folder / MANIFEST, json.dumps(manifest, indent=2) + "\n")
        version, notes = _check(folder, manifest, study)
    except OSError as error:
        raise InputError(f"Cannot use {folder}: {error.strerror}. Name a folder you can write to.") from None
    uses_priors = set(study.methods) != {"mle"}
    if uses_priors and (as_begun := study.with_earlier_weak(version)).description() != study.description():
        study = as_begun
        notes.append(
            f"The study was begun when the default prior was what is now weak({version}), and goes on with "
            "that. For today's default, name a new folder."
        )
    try:
        with closing(sqlite3.connect(folder.absolute() / RECORDS, timeout=60)) as database:
            for table in (_TABLE, _DETAILS, _CRITERIA):
                database.execute(table)
            yield Folder(database, study, notes, version)
    except sqlite3.Error as error:
        raise InputError(
            f"Cannot use {folder / RECORDS}: {error}. Check that there is room and leave to write there; "
            "if the file is damaged, delete it and the study starts afresh."
        ) from None


def _check(folder: Path, wanted: dict[str, Any], study: Study) -> tuple[int, list[str]]:
    """Refuse a folder that is not this study's. Returns its format, and what its results should say."""
    try:
        stored = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))
    except (FileNotFoundError, ValueError, RecursionError):
        stored = None
    if not isinstance(stored, dict) or stored.get("format") != FORMAT:
        raise InputError(
            f"{folder} is not empty, and has no {MANIFEST} of a simulation. Name a new or empty folder."
        )
    if stored.get("format_version") not in (1, 2, FORMAT_VERSION) or not isinstance(
        stored.get("study"), dict
    ):
        raise InputError(
            f"{folder} has format version {stored.get('format_version')}, and this lifebayes reads up to "
            f"version {FORMAT_VERSION}. Resume it with the lifebayes that began it, or name a new folder."
        )
    old, new, version = stored["study"], wanted["study"], stored["format_version"]
    if version < FORMAT_VERSION:  # the folder writes its own day's default as plain `weak`
        old, new = (
            side | {"priors": json.dumps(side.get("priors")).replace(f'"weak({version})"', '"weak"')}
            for side in (old, new | study.with_earlier_weak(version).description())
        )
    # As text, because the order of the priors is the order of the stored numbers.
    if changed := [key for key in new | old if json.dumps(old.get(key)) != json.dumps(new.get(key))]:
        named = [key for key in changed if key != "formulas"] or [
            "the formulas of a family, quantity or loss"
        ]
        raise InputError(
            f"{folder} holds a different study; changed: {', '.join(named)}. The two cannot be mixed. "
            "Restore the study as it was, or name a new folder."
        )
    if stored.get("lifebayes") == wanted["lifebayes"]:
        return version, []
    return version, [
        f"The study was begun by lifebayes {stored.get('lifebayes')}, and the replications finished then are "
        f"kept as they were. To compute them all with {wanted['lifebayes']}, name a new folder."
    ]


@np.errstate(all="ignore")
def _fingerprint(study: Study) -> str:
    """A digest of what the family, quantities and losses give at some points about the truth.

    A function in a notebook has no file to compare, and may change through any variable that it reads.
    """
    model, size = study.true_model.model, 16
    truth = dict.fromkeys(model.free, 0.0) | study.true_model.coordinates
    curves = model.curves_at(study.true_model.conditions[0], on_test=True)
    log_t = curves.log_quantile(truth, 1 / (1 + np.exp(np.linspace(-10, 10, 21))))
    x = truth | {name: truth[name] + np.sin(np.arange(size) * (k + 1.0)) for k, name in enumerate(model.free)}
    values = [log_t, curves.log_survival(x, log_t[:, None]), curves.log_density(x, log_t[:, None])]
    for quantity in as_quantities(model, study.quantities):
        theta = np.broadcast_to(quantity(x).value, size)
        values += [theta, *(loss.unbalanced(1.1 * theta[0], theta) for loss in study.losses)]
    text = " ".join(f"{number:.6e}" for array in values for number in np.ravel(array))
    return hashlib.sha256(text.encode()).hexdigest()
