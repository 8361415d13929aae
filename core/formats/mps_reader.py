"""Read MPS and QPS, free or in fixed columns."""

import math
import re
from array import array
from collections.abc import Callable, Iterator

from blockclique.errors import InputError
from blockclique.formats.builder import OBJECTIVE, Builder
from blockclique.formats.mps_triangles import QUADRATIC, check_triangles
from blockclique.formats.text import Source, quoted
from blockclique.problem import Problem

_UNSUPPORTED = {
    "INDICATORS": "indicator constraints",
    "CSECTION": "cones",
    "GENCONS": "general constraints",
    "PWLOBJ": "piecewise-linear objectives",
}
_WITH_ARGUMENT = ("OBJSENSE", "OBJSENS", "OBJNAME", "QSECTION", "QCMATRIX")
_SENSES = {"MIN": False, "MINIMIZE": False, "MAX": True, "MAXIMIZE": True}
_SENSE_COMMENT = re.compile(r"^[ \t]*+\*[ \t]*+SENSE[ \t]*+:[ \t]*+(\w++)", re.I | re.MULTILINE)
_FIELDS = re.compile(r" (.{2}) (.{8})  (.{8})  (.{12})   (.{8})  (.{12})(?: .*)?")
_NO_VALUE = ("FR", "MI", "PL", "BV")
_WITH_VALUE = ("LO", "UP", "FX", "LI", "UI")


def read_mps(source: Source) -> Problem:
    """The problem that the text of an MPS file states, in free or else in fixed columns."""
    try:
        return _Reader(source, str.split).read()
    except InputError as error:
        free_error, free_line = error, source.line
    # Only fixed columns allow spaces in names, and such names always fail when split at spaces.
    try:
        return _Reader(source, _fixed_fields).read()
    except InputError:
        if source.line > free_line:
            raise
    raise free_error


def _fixed_fields(line: str) -> list[str]:
    if line[38:40] == " $":
        line = line[:38]
    match = _FIELDS.fullmatch(line.ljust(61))
    return [field.strip() for field in match.groups() if field.strip()] if match else line.split()


class _Reader:
    def __init__(self, source: Source, split: Callable[[str], list[str]]) -> None:
        self.source = source
        self.split = split
        self.model = Builder(source)
        self.columns = self.model.columns
        self.section = ""
        self.handlers: dict[str, Callable[[list[str]], None]] = {
            "OBJSENSE": self.sense,
            "OBJSENS": self.sense,
            "OBJNAME": self.objective_name,
            "ROWS": self.row,
            "LAZYCONS": self.row,
            "USERCUTS": self.row,
            "COLUMNS": self.column,
            "RHS": self.side,
            "RANGES": self.side,
            "BOUNDS": self.bound,
            "SOS": self.sos,
            "SETS": self.named_set,
            **dict.fromkeys(QUADRATIC, self.quadratic),
        }
        self.rows: dict[str, int] = {}
        self.kinds: list[str] = []
        self.wanted_objective: str | None = None
        self.has_objective = False
        self.in_integers = False
        self.used_once: dict[str, int] = {}
        """The line of each name that is not in COLUMNS and has no second use: a misspelling."""
        self.sides: dict[str, dict[int, float]] = {"RHS": {}, "RANGES": {}}
        self.set_names: dict[str, str] = {}
        self.members: list[int] | None = None
        self.named_sets: dict[str, list[int]] = {}
        self.stated_sense: bool | None = None
        self.quadratic_row = OBJECTIVE
        self.quadratic_sections: dict[int, str] = {}
        self.quadratic_lines = array("q")

    def read(self) -> Problem:
        lines = self.content()
        for line in lines:
            words = self.split(line)
            if (len(words) <= 2 or not self.section) and self.heading(words, line):
                if self.section == "ENDATA":
                    break
            elif self.section:
                self.handlers[self.section](words)
        else:
            raise self.source.error("the file stops without ENDATA; is it cut off?")
        for line in lines:
            raise self.source.error(f"expected nothing after ENDATA, found {quoted(line.strip())}")
        return self.finish()

    def content(self) -> Iterator[str]:
        for line in self.source.lines():
            if "*" not in line or not (line[0] == "*" or line.split(None, 1)[0].strip("*") == ""):
                yield line

    def heading(self, words: list[str], line: str) -> bool:
        """Start a section if the line is a heading. Its indentation does not matter."""
        word = words[0].upper() if words else ""
        if word == "NAME" and not self.section:
            self.model.name = line.strip()[4:].strip()
            return True
        if word in _UNSUPPORTED and len(words) == 1:
            raise self.source.error(f"{_UNSUPPORTED[word]} ({word}) are not supported")
        known = word in self.handlers or word == "ENDATA"
        if len(words) == 2 and words[0] in self.rows and line[0].isspace():
            known = False
        if not known or len(words) > (2 if word in _WITH_ARGUMENT else 1):
            if not self.section:
                raise self.source.error(
                    f"expected NAME or ROWS, with which an MPS file starts, found {quoted(line)}"
                )
            if len(words) == 1 and not self.section.startswith(("OBJ", "SOS")):
                raise self.source.error(f"{quoted(words[0])} is no section, nor a whole entry")
            return False
        self.end_set()
        self.section = word
        if word in QUADRATIC:
            self.start_quadratic(words)
        elif len(words) == 2:
            self.handlers[word](words[1:])
        return True

    def malformed(self, wanted: str, words: list[str]) -> InputError:
        if words and words[0].upper() in _UNSUPPORTED:
            word = words[0].upper()
            return self.source.error(f"{_UNSUPPORTED[word]} ({word}) are not supported")
        found = quoted(" ".join(words))
        return self.source.error(f"expected {wanted} in {self.section}, found {found}")

    def without_comment(self, words: list[str]) -> list[str]:
        """A `$` in place of a further name starts a comment."""
        for k in range(2, len(words)):
            if words[k][0] == "$" and words[k] not in self.rows and words[k] not in self.columns:
                return words[:k]
        return words

    def row_index(self, name: str) -> int:
        if name not in self.rows:
            raise self.source.error(f"the row {quoted(name)} is not declared in ROWS")
        return self.rows[name]

    def column_index(self, name: str) -> int:
        """HiGHS leaves a variable with no linear term out of COLUMNS, so a name may be new."""
        if name not in self.columns:
            self.used_once[name] = self.source.line
        elif self.used_once:
            self.used_once.pop(name, None)
        return self.columns[name]

    def sense(self, words: list[str]) -> None:
        if len(words) != 1 or words[0].upper() not in _SENSES:
            raise self.malformed("MIN or MAX", words)
        self.stated_sense = _SENSES[words[0].upper()]

    def objective_name(self, words: list[str]) -> None:
        if len(words) != 1 or self.rows:
            raise self.malformed("one row name, before ROWS,", words)
        self.wanted_objective = words[0]

    def row(self, words: list[str]) -> None:
        words = self.without_comment(words)
        if len(words) != 2 or words[0].upper() not in ("N", "E", "L", "G"):
            raise self.malformed("N, E, L or G and a name", words)
        kind, name = words[0].upper(), words[1]
        if name in self.rows:
            raise self.source.error(f"the row {quoted(name)} is declared twice")
        if kind == "N" and not self.has_objective and self.wanted_objective in (None, name):
            self.has_objective = True
            self.rows[name] = OBJECTIVE
        else:
            self.rows[name] = len(self.kinds)
            self.kinds.append(kind)

    def column(self, words: list[str]) -> None:
        if len(words) != 3:
            words = self.without_comment(words)
            if len(words) not in (3, 5) and "'MARKER'" not in map(str.upper, words):
                raise self.malformed("a variable and one or two rows with values", words)
        if words[-1][-1] == "'" or (words[1] not in self.rows and words[1].upper() == "MARKER"):
            self.marker(words)
            return
        column = self.columns[words[0]]
        if self.in_integers:
            self.model.integer.setdefault(column, self.source.line)
        if len(words) % 2 == 0:
            raise self.malformed("a variable and one or two rows with values", words)
        for k in range(1, len(words), 2):
            row, value = self.row_index(words[k]), self.source.number(words[k + 1], "a coefficient")
            self.model.linear.extend((row, column, value))

    def marker(self, words: list[str]) -> None:
        kind = words[-1].upper().strip("'")
        if kind not in ("INTORG", "INTEND"):
            raise self.source.error(f"the marker {quoted(kind)} is not supported")
        self.in_integers = kind == "INTORG"

    def check_set(self, name: str) -> None:
        first = self.set_names.setdefault(self.section, name)
        if name.upper() != first.upper():
            raise self.source.error(
                f"{self.section} holds a second set, {quoted(name)} after {quoted(first)}; "
                "keep the one you mean"
            )

    def side(self, words: list[str]) -> None:
        words = self.without_comment(words)
        if not 2 <= len(words) <= 5:
            raise self.malformed("one or two rows with values", words)
        if len(words) % 2:
            self.check_set(words[0])
        values = self.sides[self.section]
        for k in range(len(words) % 2, len(words), 2):
            row = self.row_index(words[k])
            value = self.source.number(words[k + 1], "a value", infinite=row != OBJECTIVE)
            if values.setdefault(row, value) != value:
                raise self.source.error(f"{self.section} gives {quoted(words[k])} two values")

    def bound(self, words: list[str]) -> None:
        words = self.without_comment(words)
        kind = words[0].upper() if words else ""
        if kind in ("SC", "SI") and len(words) > 1:
            name = next((word for word in words[2:0:-1] if word in self.columns), words[1])
            raise self.source.error(f"semi-continuous variables are not supported: {quoted(name)}")
        # The set's name may be blank, and a kind that needs no value may have one.
        if kind in _WITH_VALUE and len(words) in (3, 4):
            place = len(words) - 2
        elif kind in _NO_VALUE and len(words) in (2, 3, 4):
            is_unnamed = (
                len(words) == 3 and words[2] not in self.columns and words[1] in self.columns
            )
            place = 1 if len(words) == 2 or is_unnamed else 2
        else:
            raise self.malformed("a bound type, a variable and its value", words)
        if kind in _WITH_VALUE and words[place] not in self.columns and words[-1] in self.columns:
            raise self.source.error(f"the {kind} bound of {quoted(words[-1])} has no value")
        if place == 2:
            self.check_set(words[1])
        value = 0.0
        if place + 1 < len(words):
            value = self.source.number(words[-1], "a bound", infinite=True)
        self.set_bound(kind, self.column_index(words[place]), value)

    def set_bound(self, kind: str, column: int, value: float) -> None:
        lower = {"LO": value, "LI": value, "FX": value, "FR": -math.inf, "MI": -math.inf}.get(kind)
        upper = {"UP": value, "UI": value, "FX": value, "FR": math.inf, "PL": math.inf}.get(kind)
        if lower == math.inf or upper == -math.inf:
            raise self.source.error(f"a bound of type {kind} cannot be {value}")
        if lower is not None:
            self.model.lower[column] = lower
        if upper is not None:
            self.model.upper[column] = upper
        if kind == "BV":
            self.model.binary.add(column)
        elif kind in ("LI", "UI"):
            self.model.integer[column] = self.source.line

    def sos(self, words: list[str]) -> None:
        kind = words[0].upper() if words else ""
        is_member = self.members is not None and len(words) == 2 and words[0] in self.columns
        if kind in ("S1", "S2") and not (is_member and re.match(r"[-+.0-9]", words[1])):
            if kind == "S2":
                raise self.source.error(f"SOS2 sets are not supported: {quoted(' '.join(words))}")
            self.end_set()
            self.members = []
            return
        if words and ":" in words[-1] and words[-1] not in self.columns:
            words = [*words[:-1], *words[-1].rsplit(":", 1)]
        if self.members is None or not 1 <= len(words) <= 3:
            raise self.malformed("S1, or a member and its weight", words)
        if len(words) > 1:
            self.source.number(words[-1], "a weight")
        self.members.append(self.column_index(words[-2:][0]))

    def named_set(self, words: list[str]) -> None:
        """Xpress's SETS: `S1 name` declares a set, and `name variable weight` adds a member."""
        words = self.without_comment(words)
        if len(words) == 2 and words[0].upper() in ("S1", "S2"):
            if words[0].upper() == "S2":
                raise self.source.error(f"SOS2 sets are not supported: {quoted(words[1])}")
            if words[1] in self.named_sets:
                raise self.source.error(f"the set {quoted(words[1])} is declared twice")
            self.named_sets[words[1]] = []
            return
        if len(words) not in (3, 5) or words[0] not in self.named_sets:
            raise self.malformed("S1 and a name, or a declared set, a member and its weight", words)
        for name, weight in zip(words[1::2], words[2::2], strict=True):
            self.source.number(weight, "a weight")
            self.named_sets[words[0]].append(self.column_index(name))

    def end_set(self) -> None:
        for members in filter(None, [self.members, *self.named_sets.values()]):
            self.model.add_sos1(members, self.source.line)
        self.members, self.named_sets = None, {}

    def start_quadratic(self, words: list[str]) -> None:
        if self.section == "QCMATRIX" and len(words) == 1:
            raise self.source.error("QCMATRIX needs the name of a row")
        self.quadratic_row = self.row_index(words[1]) if len(words) == 2 else OBJECTIVE
        if self.quadratic_row in self.quadratic_sections:
            raise self.source.error(f"{self.section} is a second quadratic section for its row")
        self.quadratic_sections[self.quadratic_row] = self.section

    def quadratic(self, words: list[str]) -> None:
        if len(words) != 3:
            words = self.without_comment(words)
            if len(words) not in (3, 5):
                raise self.malformed("two variables and a value", words)
        square, product, _ = QUADRATIC[self.section]
        i = self.column_index(words[0])
        for k in range(1, len(words), 2):
            j, value = self.column_index(words[k]), self.source.number(words[k + 1], "a value")
            value *= square if i == j else product
            self.model.quadratic.extend((self.quadratic_row, i, j, value))
            self.quadratic_lines.append(self.source.line)

    def finish(self) -> Problem:
        model = self.model
        if self.wanted_objective is not None and not self.has_objective:
            raise self.source.error(f"OBJNAME's {quoted(self.wanted_objective)} is no N row")
        for name, line in self.used_once.items():
            raise self.source.error(f"the variable {quoted(name)} is not declared in COLUMNS", line)
        check_triangles(model, self.quadratic_sections, self.quadratic_lines)
        # PuLP states the sense in a comment, and by default nowhere else.
        comment = _SENSE_COMMENT.search(self.source.text) if self.stated_sense is None else None
        by_comment = comment is not None and comment[1].upper().startswith("MAX")
        model.maximize = bool(self.stated_sense) or by_comment
        sides, ranges = self.sides["RHS"], self.sides["RANGES"]
        model.constant = 0.0 - sides.get(OBJECTIVE, 0.0)
        for name, row in self.rows.items():
            if row != OBJECTIVE:
                model.add_row(name, *_limits(self.kinds[row], sides.get(row, 0.0), ranges.get(row)))
        # As in CPLEX, HiGHS and SCIP, a marked integer variable without bounds is binary.
        model.binary |= model.integer.keys() - model.lower.keys() - model.upper.keys()
        freed = [j for j, upper in model.upper.items() if upper < 0 and j not in model.lower]
        model.lower |= dict.fromkeys(freed, -math.inf)
        problem = model.finish()
        if by_comment:
            self.source.warn(
                "read as a maximisation, as its *SENSE comment says; most solvers ignore that "
                "comment and minimise, unless the file has an OBJSENSE section"
            )
        if freed:
            more = f" and {len(freed) - 1} more" if len(freed) > 1 else ""
            self.source.warn(
                f"a negative upper bound with no lower bound ({quoted(problem.names[freed[0]])}"
                f"{more}) is read as having the lower bound -inf, not 0"
            )
        return problem


def _limits(kind: str, side: float, width: float | None) -> tuple[float, float]:
    if kind == "N":
        return -math.inf, math.inf
    if kind == "E":
        return side + min(width or 0.0, 0.0), side + max(width or 0.0, 0.0)
    if kind == "L":
        return -math.inf if width is None else side - abs(width), side
    return side, math.inf if width is None else side + abs(width)
