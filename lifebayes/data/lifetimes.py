"""`Lifetimes`: the rows that every data set and censoring scheme reduces to."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lifebayes.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

FIELDS = ("lower", "upper", "count", "component", "entry", "cutoff")  # the arrays that every row is in
_LARGEST_COUNT = 1e15  # sums of counts stay exact in double precision


class RowError(InputError):
    """A refused row. A reader catches it to name the row as the user's file numbers it."""

    def __init__(self, index: int, field: str, problem: str) -> None:
        super().__init__(index, field, problem)
        self.index, self.field, self.problem = index, field, problem

    def __str__(self) -> str:
        return f"Row {self.index + 1}, {self.field}: {self.problem}"


class Reading(NamedTuple):
    """What the reader knows of a group's or a stress's column, for when a model comes to use it."""

    numeric: bool = False  # most cells are numbers, even if the column is held as text
    texts: Mapping[float, str] = {}  # how each number was written, which may matter, as in 007 and 2.10
    refusal: str = ""  # why no model can use the column
    unclear_numbers: str = ""  # why no model can use it as numbers
    notes: tuple[str, ...] = ()  # what was assumed
    unit: str = ""  # from a row of units under the header

    def joined(self, other: Reading) -> Reading:
        """This reading with the doubts of another too."""
        return self._replace(
            refusal=self.refusal or other.refusal,
            unclear_numbers=self.unclear_numbers or other.unclear_numbers,
            notes=tuple(dict.fromkeys(self.notes + other.notes)),
        )


class Source(NamedTuple):
    """Where the rows stood in the table that they were read from, for messages."""

    prefix: str  # as "Row "
    labels: np.ndarray  # what follows the prefix, for each row
    component_column: str = ""  # the column read as components, quoted for a message
    mode_column: str = ""  # the title of the column of failure modes, whether read as components or not
    time_column: str = ""  # what the times are called, for the label of an axis
    in_periods: bool = False  # ages are whole periods, as in a table of shipments and returns
    readings: Mapping[str, Reading] = {}  # for each of the other columns, by its name
    levels_by_value: bool = False  # stored by version 0.2 or earlier, in which "2.10" named the level 2.1
    selection: Mapping[str, Any] = {}  # `where` and `drop_missing`, if `read` was given them


class Lifetimes:
    """Observed lifetimes, one row for each group of identical units.

    Give `time`, with `failed` false for units still running then. Or give `lower` and `upper` for
    failures known only to lie between them; an `upper` that is infinite or missing marks a survivor.

    `count` is the number of units in the row; `component` the mixture component (1, 2, ...; 0 or
    missing when unknown), whose names may be given in `component_names`; `removed` the survivors
    withdrawn at that time; `entry` the age at which the units came under observation.
    `cutoff` is for right truncation: the units are in the data only because they failed by that age.
    `columns` holds whatever else is known of each row, such as a group or a stress, by name.
    `exchangeable` is false where each row depends on the one before, as records do, so none can be left out.

    The attributes `lower`, `upper`, `count`, `component`, `entry` and `cutoff` are read-only arrays. An
    exact failure has `lower == upper` and a survivor has `upper == inf`. Withdrawn units become survivors'
    rows after the given ones. Each of `columns` holds numbers, with NaN where one is missing, or text,
    with "" there. `notes` holds what `read` found that anyone who uses the data should know.
    """

    def __init__(
        self,
        time: ArrayLike | None = None,
        failed: ArrayLike | None = None,
        count: ArrayLike | None = None,
        *,
        component: ArrayLike | None = None,
        removed: ArrayLike | None = None,
        entry: ArrayLike | None = None,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        component_names: Sequence[str] = (),
        cutoff: ArrayLike | None = None,
        columns: Mapping[str, ArrayLike] | None = None,
        exchangeable: bool = True,
    ) -> None:
        start, end = _bounds(time, lower, upper, failed)
        size = len(start)
        units = _whole(_column("count", count, size, 1), "count")
        withdrawn = _whole(_column("removed", removed, size, 0), "removed")
        labels = _column("component", component, size, 0)
        labels = _whole(np.where(np.isnan(labels), 0, labels), "component")
        entered = _column("entry", entry, size, 0)
        _check_times(entered, "entry")
        late = "the unit entered after its recorded time. Give both as ages, with entry the earlier."
        start = np.where((start == 0) & (end > entered) & (end < np.inf), entered, start)
        _refuse(entered > start, "entry", late)
        _refuse((withdrawn > 0) & (start < end) & (end < np.inf), "removed", _NO_WITHDRAWAL_TIME)
        latest = _column("cutoff", cutoff, size, np.inf)
        latest = np.where(np.isnan(latest), np.inf, latest)
        _refuse((end > latest) | ((withdrawn > 0) & (latest < np.inf)), "cutoff", _PAST_CUTOFF)
        _refuse(latest <= entered, "cutoff", "it is not after the entry. Give both as ages.")
        if units.sum(dtype=float) + withdrawn.sum(dtype=float) > _LARGEST_COUNT:
            raise InputError(f"The counts add up to more than {_LARGEST_COUNT:g} units. Check that column.")

        extra = withdrawn > 0
        self.lower: np.ndarray = np.concatenate([start, start[extra]])
        self.upper: np.ndarray = np.concatenate([end, np.full(extra.sum(), np.inf)])
        self.count: np.ndarray = np.concatenate([units, withdrawn[extra]])
        self.component: np.ndarray = np.concatenate([labels, np.zeros(extra.sum(), dtype=np.int64)])
        self.entry: np.ndarray = np.concatenate([entered, entered[extra]])
        self.cutoff: np.ndarray = np.concatenate([latest, latest[extra]])
        others = {str(name): _other_column(str(name), cells, size) for name, cells in (columns or {}).items()}
        self.columns = {name: np.concatenate([cells, cells[extra]]) for name, cells in others.items()}
        self.component_names = tuple(component_names)
        self.exchangeable = bool(exchangeable)
        self.origin: str = ""  # what `read` says it read
        self.notes: tuple[str, ...] = ()
        self.source = Source("Row ", np.concatenate([np.arange(size), np.flatnonzero(extra)]) + 1)
        for array in (*(getattr(self, name) for name in FIELDS), *self.columns.values()):
            array.flags.writeable = False
        if not self.units:
            raise InputError("The data hold no units. Give at least one row with a count of 1 or more.")

    @property
    def failed(self) -> np.ndarray:
        """Whether each row's units failed, at a known time or within an interval."""
        return self.upper < np.inf

    @property
    def units(self) -> int:
        """The number of units, failed or not."""
        return int(self.count.sum())

    @property
    def failures(self) -> int:
        """The number of units that failed."""
        return int(self.count[self.failed].sum())

    def take(self, rows: Any = slice(None), **changes: Any) -> Lifetimes:
        """Some of the rows, with all that is known of them. `changes` replace fields, as in `count=1`."""
        fields = {name: getattr(self, name)[rows] for name in FIELDS}
        fields["columns"] = {name: cells[rows] for name, cells in self.columns.items()}
        fields["exchangeable"] = self.exchangeable
        taken = Lifetimes(**fields | changes, component_names=self.component_names)
        taken.origin, taken.source = self.origin, self.source._replace(labels=self.source.labels[rows])
        taken.notes = self.notes
        return taken

    def place(self, row: int) -> str:
        """The words by which the data's owner would find a row, as "Row 12"."""
        return f"{self.source.prefix}{self.source.labels[row]}"

    def summary(self) -> dict[str, int]:
        """Numbers of units. `failed` includes the left- and interval-censored ones."""
        vague = self.failed & (self.lower < self.upper)
        left = vague & (self.lower == self.entry)
        return {
            "units": self.units,
            "failed": self.failures,
            "censored": self.units - self.failures,
            "left_censored": int(self.count[left].sum()),
            "interval_censored": int(self.count[vague & ~left].sum()),
            "truncated": int(self.count[(self.entry > 0) | (self.cutoff < np.inf)].sum()),
            "labelled": int(self.count[self.component > 0].sum()),
        }

    def to_frame(self) -> pd.DataFrame:
        """The rows in the plain columns that `read` takes back."""
        import pandas as pd

        columns: dict[str, Any] = {"time": self.lower}
        if (self.failed & (self.lower < self.upper)).any():
            columns = {"lower": self.lower, "upper": np.where(self.failed, self.upper, np.nan)}
        columns |= {"status": np.where(self.failed, "failed", "censored"), "count": self.count}
        if self.component.any():
            columns["component"] = pd.Series(self.component, dtype="Int64").mask(self.component == 0)
        if self.entry.any():
            columns["entry"] = self.entry
        if (self.cutoff < np.inf).any():
            columns["cutoff"] = np.where(self.cutoff < np.inf, self.cutoff, np.nan)
        written = {name for name in self.columns if name.casefold() in columns}
        return pd.DataFrame(columns | {k: v for k, v in self.columns.items() if k not in written})

    def __len__(self) -> int:
        return len(self.lower)

    def __repr__(self) -> str:
        return f"Lifetimes({self.units} units, {self.failures} failed, {len(self)} rows)"


_NO_WITHDRAWAL_TIME = "an interval gives no time of withdrawal. Put those units in a survivors' row."
_PAST_CUTOFF = (
    "right-truncated units have failed by their cutoff. Correct the time, or leave the cutoff empty."
)


def _other_column(name: str, cells: Any, size: int) -> np.ndarray:
    """Numbers if every cell is one or is missing, and otherwise text. Dates and durations are text."""
    raw = np.asarray(cells)
    raw = np.full(size, raw) if raw.ndim == 0 else raw
    if raw.shape != (size,):
        raise InputError(f"The column {name} has {len(raw)} values for {size} rows. Give one for each row.")
    if raw.dtype.kind in "iuf":
        return raw.astype(float)
    if raw.dtype.kind == "U":
        return raw.astype(object)
    if raw.dtype.kind in "mM":
        import pandas as pd

        raw = pd.Series(raw).astype(object).to_numpy()  # NumPy would turn nanoseconds into integers
    given = raw.astype(object)
    kinds = set(map(type, given))
    if kinds == {str}:
        return given
    missing = np.array([str(cell) in ("None", "<NA>", "nan", "NaT", "") for cell in given], dtype=bool)
    if all(isinstance(cell, Real) and not isinstance(cell, bool) for cell in given[~missing]):
        return np.where(missing, np.nan, given).astype(float)
    texts = [str(cell).removesuffix(" 00:00:00") for cell in given]
    return np.where(missing, "", np.array(texts, dtype=object))


def _bounds(
    time: ArrayLike | None, lower: ArrayLike | None, upper: ArrayLike | None, failed: ArrayLike | None
) -> tuple[np.ndarray, np.ndarray]:
    if (time is None) == (lower is None) or (lower is None) != (upper is None):
        raise InputError("Give either time, or both lower and upper.")
    field = "time" if lower is None else "lower"
    start = _column(field, time if lower is None else lower)
    end = start if upper is None else _column("upper", upper, len(start))
    if upper is not None:
        start = np.where(np.isnan(start) & np.isfinite(end), 0, start)
        end = np.where(np.isnan(end), np.inf, end)
    _check_times(start, field)
    _refuse(end < start, "upper", "the upper bound is below the lower. Swap or correct them.")
    if failed is not None:
        flags = _column("failed", failed, len(start))
        _refuse(
            (flags != 0) & (flags != 1), "failed", "write true (or 1) for a failure, false (or 0) if not."
        )
        clash = "a failure needs an upper bound, and a survivor has none. Correct the status or the bound."
        _refuse(np.where(flags == 1, end == np.inf, (start < end) & (end < np.inf)), "upper", clash)
        end = np.where(flags == 1, end, np.inf)
    at_zero = (
        "a failure at time zero has no likelihood. Enter it as an interval from 0 to the first time "
        "at which it could have been seen (columns lower and upper), or leave out units dead on arrival."
    )
    _refuse(end == 0, field, at_zero)
    return start, end


def _column(field: str, values: Any, size: int | None = None, default: float = np.nan) -> np.ndarray:
    if values is None:
        return np.full(size or 0, default, dtype=float)
    raw = np.asarray(values)
    if raw.ndim > 1 or raw.dtype.kind in "mMc":
        raise InputError(f"{field} must be one column of plain numbers. For a table or dates, use read().")
    try:
        column = raw.astype(float)
    except (TypeError, ValueError):
        column = np.array([_number(cell, index, field) for index, cell in enumerate(np.atleast_1d(raw))])
    if column.ndim == 0:
        return np.full(1 if size is None else size, column)
    if size is not None and len(column) != size:
        raise InputError(f"{field} has {len(column)} values for {size} rows. Give one for each row.")
    return column


def _number(cell: Any, index: int, field: str) -> float:
    try:
        return np.nan if str(cell) in ("None", "<NA>", "") else float(cell)
    except (TypeError, ValueError):
        raise RowError(index, field, f"{str(cell)!r} is not a number. Write one, or use read().") from None


def _check_times(times: np.ndarray, field: str) -> None:
    _refuse(np.isnan(times), field, "the value is missing (NaN). Give it; for a survivor, the last age seen.")
    _refuse(np.isinf(times), field, "the value is infinite. Give the last age seen, marked as censored.")
    _refuse(times < 0, field, "the value is negative. Give ages of zero or more.")


def _whole(values: np.ndarray, field: str) -> np.ndarray:
    good = (values >= 0) & (values <= _LARGEST_COUNT) & (values == np.floor(values))
    _refuse(~good, field, f"write a whole number from 0 to {_LARGEST_COUNT:g}.")
    return values.astype(np.int64)


def _refuse(bad: np.ndarray, field: str, problem: str) -> None:
    if bad.any():
        others = f" ({bad.sum() - 1} more rows like it.)" if bad.sum() > 1 else ""
        raise RowError(int(bad.argmax()), field, problem + others)
