"""From a .nl file to a problem: the order of the steps, and the checks that span several segments."""

import os
from dataclasses import dataclass

import numpy as np

from nl_io import opcodes
from nl_io._native import BadExpression, Graph, Segments, Splitter
from nl_io.arrays import Indices
from nl_io.errors import NlError
from nl_io.first_order import FirstOrder, UnlistedVariable
from nl_io.header import MAX_FILE_BYTES, Header, parse_header
from nl_io.layout import Terms, lay_out
from nl_io.problem import NlProblem, Statement


def read(path: str | os.PathLike[str], objno: int = 1) -> NlProblem:
    """Read a text or binary .nl file. `objno` picks the objective, counting from 1; 0 means none."""
    name = os.fspath(path)
    return _build(*_scan(_contents(name), name), objno)


def parse(data: bytes, name: str, objno: int = 1) -> NlProblem:
    """As `read`, from the file's bytes. `name` is for messages."""
    return _build(*_scan(data, name), objno)


@dataclass(frozen=True)
class _Source:
    """What an error message needs to know of the file, once its bytes are gone."""

    name: str
    header: Header
    places: Indices  # the line or byte of each expression's segment; 0 if there is none

    def error(self, place: int, cause: str) -> NlError:
        return NlError.at(self.name, self.header.binary, place, cause)

    def segment(self, expression: int) -> str:
        """The name of an expression's segment, such as C3."""
        header = self.header
        if expression < header.constraints:
            return f"C{expression}"
        index = expression - header.constraints
        return f"O{index}" if index < header.objectives else f"V{index - header.objectives + header.variables}"


def _contents(name: str) -> bytes:
    try:
        with open(name, "rb") as file:
            size = os.fstat(file.fileno()).st_size
            if size > MAX_FILE_BYTES:
                raise NlError(f"{name}: the file is larger than the limit of 1 GiB")
            return file.read(size or MAX_FILE_BYTES + 1)  # a pipe has no size, and may have no end
    except OSError as error:
        raise NlError(f"{name}: cannot read the file: {error.strerror}") from error


def _scan(data: bytes, name: str) -> tuple[_Source, Segments]:
    header = parse_header(data, name)
    segments = Segments(data, name, header)
    source = _Source(name, header, segments.places)
    _check_complete(source, segments)
    _refuse_unsupported(source, segments)
    return source, segments


def _check_complete(source: _Source, segments: Segments) -> None:
    """Find what the header promised and the body lacks, as when a file is cut between two segments."""
    header, columns = source.header, segments.jacobian()[1]
    missing = [source.segment(int(expression)) for expression in np.flatnonzero(source.places == 0)[:1]]
    for letter, needed, found in (
        ("r", header.constraints > 0, segments.c_bounds),
        ("b", header.variables > 0, segments.x_bounds),
        ("k", header.jacobian_nonzeros > 0 and header.variables > 1, segments.column_ends),
    ):
        if needed and found is None:
            missing.append(letter)
    if missing:
        raise source.error(segments.end, f"the file ends with no {missing[0]} segment; it may be truncated")
    for letter, promised, count in (
        ("J", header.jacobian_nonzeros, len(columns)),
        ("G", header.gradient_nonzeros, len(segments.gradients()[1])),
    ):
        if count != promised:
            cause = f"the {letter} segments hold {count} entries and the header says {promised}"
            raise source.error(segments.end, cause + ("; the file may be truncated" if count < promised else ""))
    column_ends = np.cumsum(np.bincount(columns, minlength=header.variables))[:-1]
    if segments.column_ends is not None and not np.array_equal(segments.column_ends, column_ends):
        raise source.error(segments.end, "the column counts of the k segment disagree with the J segments")


def _refuse_unsupported(source: _Source, segments: Segments) -> None:
    for row, (variable, _, place) in segments.complements.items():
        cause = f"complementarity constraints are not supported: constraint {row} complements variable {variable}"
        raise source.error(place, cause)
    for function, _, _, place in segments.functions.values():
        raise source.error(place, f"imported functions are not supported: the model uses {function!r}")


def _build(source: _Source, segments: Segments, objno: int) -> NlProblem:
    header = source.header
    if not 0 <= objno <= max(header.objectives, 1):
        raise NlError.at(source.name, False, 2, f"objno={objno}, but the model has {header.objectives} objective(s)")
    objective = objno - 1 if header.objectives else -1
    listed = _listed_terms(segments, header.constraints, objective)
    try:
        layout = lay_out(Splitter(Graph(segments, objective)), header.variables, listed)
        first_order = FirstOrder(layout, listed)
    except BadExpression as error:
        expression, cause = error.args
        raise source.error(int(source.places[expression]), cause) from None
    except UnlistedVariable as error:
        row, variable = error.args
        expression, letter = (row, "J") if row < header.constraints else (row + objective, "G")
        cause = f"{source.segment(expression)} uses variable {variable}, which its {letter} segment does not list"
        raise source.error(int(source.places[expression]), cause) from None
    return NlProblem(_statement(header, segments, objective), layout, first_order)


def _listed_terms(segments: Segments, constraints: int, objective: int) -> Terms:
    """The J segments, and the chosen objective's G segment as one more row."""
    rows, columns, scales = segments.jacobian()
    owners, gradient_columns, gradient_scales = segments.gradients()
    chosen = owners == objective
    return Terms(
        np.concatenate([rows, np.full(np.count_nonzero(chosen), constraints, np.int32)]),
        np.concatenate([columns, gradient_columns[chosen]]),
        np.concatenate([scales, gradient_scales[chosen]]),
    )


def _statement(header: Header, segments: Segments, objective: int) -> Statement:
    no_bounds = np.empty((2, 0))
    return Statement(
        header=header,
        x_bounds=no_bounds if segments.x_bounds is None else segments.x_bounds,
        c_bounds=no_bounds if segments.c_bounds is None else segments.c_bounds,
        x_start=np.zeros(header.variables) if segments.x_start is None else segments.x_start,
        y_start=segments.y_start,
        maximize=objective >= 0 and bool(segments.maximize[objective]),
        objective_index=max(objective, 0),
        suffixes=segments.suffixes,
        warnings=_warnings(header, segments),
    )


def _warnings(header: Header, segments: Segments) -> list[str]:
    warnings = []
    if count := header.integer_variables:
        warnings.append(f"{count} integer {'variable is' if count == 1 else 'variables are'} relaxed to continuous")
    if steps := [opcodes.NAMES[code] for code in opcodes.STEPS if code in segments.first_uses]:
        warnings.append(f"the model has step functions ({', '.join(steps)}), whose derivative is taken as zero")
    return warnings
