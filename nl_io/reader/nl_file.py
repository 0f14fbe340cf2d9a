"""From a .nl file to a problem: the order of the steps, and the checks that span several segments."""

import os
from dataclasses import dataclass

import numpy as np

from nl_io import opcodes
from nl_io._native import BadExpression, Callee, Graph, Segments, Splitter, TooLarge, norms
from nl_io.arrays import Indices
from nl_io.contents import file_bytes, plain_bytes
from nl_io.derivatives.first_order import FirstOrder, UnlistedVariable
from nl_io.derivatives.layout import Folds, Layout, Terms, lay_out
from nl_io.errors import NlError
from nl_io.header import Header, parse_header
from nl_io.lifting.long_sums import long_sums
from nl_io.reader.problem import Expressions, NlProblem
from nl_io.reader.statement import make_statement


def read(path: str | os.PathLike[str], objno: int = 1) -> NlProblem:
    """Read a text or binary .nl file, gzipped or not. `objno` picks the objective, counting from 1; 0 means none."""
    name = os.fspath(path)
    return _build(*_scan(file_bytes(name, name), name), objno, name)


def parse(data: bytes, name: str, objno: int = 1, path: str | None = None) -> NlProblem:
    """As `read`, from the file's bytes. `name` is for messages. Rows and variables are named by files beside `path`."""
    return _build(*_scan(data, name), objno, path)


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


def _scan(data: bytes, name: str) -> tuple[_Source, Segments]:
    data = plain_bytes(data, name)
    header = parse_header(data, name)
    segments = Segments(data, name, header)
    source = _Source(name, header, segments.places)
    _check_complete(source, segments)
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


def _build(source: _Source, segments: Segments, objno: int, path: str | None) -> NlProblem:
    header = source.header
    if not 0 <= objno <= max(header.objectives, 1):
        raise NlError.at(source.name, False, 2, f"objno={objno}, but the model has {header.objectives} objective(s)")
    objective = objno - 1 if header.objectives else -1
    listed = _listed_terms(segments, header.constraints, objective)
    statement = make_statement(header, segments, objective, path)
    try:
        layout, failed_folds, expressions = _plan(source, segments, objective, listed)
        with np.errstate(all="ignore"):  # coefficients that overflow show when the model is evaluated
            first_order = FirstOrder(layout, listed)
            first_order.check_listed(listed)
    except TooLarge as error:
        raise NlError(f"{source.name}: {error}") from None
    except BadExpression as error:
        expression, cause = error.args
        raise source.error(int(source.places[expression]), cause) from None
    except UnlistedVariable as error:
        row, variable = error.args
        expression, letter = (row, "J") if row < header.constraints else (row + objective, "G")
        cause = f"{source.segment(expression)} uses variable {variable}, which its {letter} segment does not list"
        raise source.error(int(source.places[expression]), cause) from None
    return NlProblem(statement, layout, first_order, failed_folds, expressions)


def _plan(
    source: _Source, segments: Segments, objective: int, listed: Terms
) -> tuple[Layout, Folds, Expressions | None]:
    graph = Graph(segments, objective)
    callees, failed_folds, split = _callees(source, segments, graph), graph.failed_folds, Splitter(graph)
    has_kinks = any(code in segments.first_uses for code in opcodes.KINKS) or opcodes.CODES["abs"] in graph.arrays()[0]
    may_lift = has_kinks or bool(long_sums(graph, source.header.variables))
    expressions = Expressions(graph, listed, callees, may_lift) if may_lift or norms(graph) else None
    del graph  # each stage lets go of the one before, which lowers the peak of memory
    return lay_out(split, source.header.variables, listed, callees), failed_folds, expressions


def _callees(source: _Source, segments: Segments, graph: Graph) -> list[Callee]:
    """The imported function for each of the graph's signatures. Libraries are loaded only if the model calls one."""
    if not graph.signatures:
        return []
    from nl_io.derivatives.imported import FunctionError, Libraries

    libraries, callees = Libraries(), []
    for (function, arguments), (_, expression) in graph.signatures.items():
        name, place = segments.functions[function]
        try:
            found = libraries.find(name)
            place = int(source.places[expression])
            callees.append(found.bind(arguments))
        except FunctionError as error:
            raise source.error(place, str(error)) from error  # which tells a batch that the file is not to blame
    return callees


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
