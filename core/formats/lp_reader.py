"""Read CPLEX LP, with the variations that Gurobi, Xpress, HiGHS, SCIP, Pyomo and PuLP write."""

import math
import re

from blockclique.errors import InputError
from blockclique.formats.builder import OBJECTIVE, Builder
from blockclique.formats.text import Source, quoted
from blockclique.problem import Problem

# Possessive quantifiers throughout: no input can make a pattern backtrack.
# Groups are atomic and never possessive, which Python matches wrongly before 3.11.5.
_NUMBER = r"(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?>(?:[eE][+-]?+[0-9]++)?)"
_PLAIN = r"[^-+\s*^:<>=\[\]]"
_NAME = rf"(?![0-9.,;/]){_PLAIN}++(?>(?:\[[^\s*^:<>=\[\]]*+\]{_PLAIN}*+)*)"
_VALUE = rf"([+-]?+)\s*+({_NUMBER}|(?i:infinity|inf)(?!{_PLAIN}))"
_RELATION = r"(<=|=<|>=|=>|==|<|>|=)"

_TERM = re.compile(
    rf"\s*+(?>([+-]\s*+[+-]?+\s*+)?)(?>(?:({_NUMBER})\s*+(?>(?:\*\s*+(?=\S))?))?)"
    rf"(?>(?:({_NAME})\s*+(?>(?:\^\s*+({_NUMBER})|(?>(\*)?)\s*+({_NAME}))?))?)"
)
_LABEL = re.compile(r"\s*+([^\s:<>=]++)[ \t]*+:(?!:)")
_LEFT_SIDE = re.compile(rf"\s*+{_VALUE}\s*+{_RELATION}")
_RIGHT_SIDE = re.compile(rf"\s*+{_RELATION}\s*+{_VALUE}")
_ROW_END = re.compile(r"[^\S\n]*+(?:\n|\Z)|\s++[^\s:<>=]++[ \t]*+:")
_CLOSE = re.compile(rf"\s*+\](?>(?:\s*+/\s*+({_NUMBER}))?)")
_VARIABLE = re.compile(rf"\s*+({_NAME})")
_FREE = re.compile(rf"\s++free(?!{_PLAIN})", re.IGNORECASE)
_SET = re.compile(r"\s*+(?>(?:([^\s:]++)\s*+:(?!:)\s*+)?)[sS]([12])\s*+::")
_MEMBER = re.compile(rf"\s*+({_NAME})\s*+:\s*+[+-]?+{_NUMBER}")
_SET_TYPE = re.compile(rf"\s*+=\s*+[sS]([12])(?!{_PLAIN})")
_WORD = re.compile(r"\s*+(\S{0,300}+)")
_MIRROR = str.maketrans("<>", "><")
_NOT_NUMBERS = ("nan", "inf", "infinity")

_SECTIONS = {
    "minimize": r"minimi[sz]e|minimum|min",
    "maximize": r"maximi[sz]e|maximum|max",
    "rows": r"subject\s++to|such\s++that|s\.t\.?|st\.?|lazy\s++constraints|user\s++cuts",
    "bounds": r"bounds?",
    "binary": r"binary|binaries|bin",
    "integer": r"general(?![ \t]++constraints)|generals|gen|integers?",
    "semi": r"semi-continuous|semi-integers?|semis?",
    "sos": r"sos",
    "unsupported": r"general[ \t]++constraints|gencons|pwlobj|pwl|scenario",
    "end": r"end",
}
KEYWORDS = "|".join(_SECTIONS.values())
# A keyword that a colon, a relation or `free` follows is the name of a row or a variable.
_SECTION = re.compile(
    r"^([^\S\n]*+)(?:"
    + "|".join(f"(?P<{kind}>{words})" for kind, words in _SECTIONS.items())
    + r")(?:(?=[\s+\[-]|\Z)(?![ \t]*+(?:[:<>=*^]|free\s))|:(?=[ \t]*+\n))",
    re.IGNORECASE | re.MULTILINE,
)


def read_lp(source: Source) -> Problem:
    """The problem that the text of an LP file states."""
    return _Reader(Source(source.path, re.sub(r"\\[^\n]*+", "", source.text))).read()


class _Reader:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.text = source.text
        self.model = Builder(source, source.line_at)
        self.position = 0
        self.stop = len(self.text)
        """Where the current section ends."""

    def read(self) -> Problem:
        section = self.next_section()
        if (
            section is None
            or section.lastgroup not in ("minimize", "maximize")
            or self.text[: section.start()].strip()
        ):
            raise self.unexpected("Minimize or Maximize, with which an LP file starts")
        self.model.maximize = section.lastgroup == "maximize"
        kind = "objective"
        while kind != "end":
            self.position = section.end()
            following = self.next_section()
            if following is None:
                raise self.source.error_at(
                    len(self.text.rstrip()), "the file stops without End; is it cut off?"
                )
            self.stop = following.start()
            self.read_section(kind, section)
            section, kind = following, str(following.lastgroup)
        self.position, self.stop = section.end(), len(self.text)
        if self.more():
            raise self.unexpected("nothing after End")
        self.source.line = self.source.line_at(self.position)
        self.check_names()
        return self.model.finish()

    def next_section(self) -> re.Match[str] | None:
        for match in _SECTION.finditer(self.text, self.position):
            # In a list of names, an indented `bin` or `end` may well be a variable.
            if not (match[1] and match[0].strip() in self.model.columns):
                return match
        return None

    def read_section(self, kind: str, heading: re.Match[str]) -> None:
        if kind == "objective":
            self.objective()
            return
        readers = {
            "rows": self.row,
            "bounds": self.bound,
            "binary": self.binary,
            "integer": self.integer,
            "semi": self.semi_continuous,
            "sos": self.sos,
        }
        if kind not in readers:
            what = "the section" if kind == "unsupported" else "a second objective,"
            cause = f"{what} {quoted(heading[0].strip())} is not supported"
            raise self.source.error_at(heading.start(), cause)
        while self.more():
            readers[kind]()

    def take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        match = pattern.match(self.text, self.position, self.stop)
        if match:
            self.position = match.end()
        return match

    def next_word(self) -> re.Match[str]:
        match = _WORD.match(self.text, self.position, self.stop)
        assert match is not None
        return match

    def more(self) -> bool:
        return bool(self.next_word()[1])

    def error(self, cause: str) -> InputError:
        """An error at the next word, or at the last one if the section holds no more."""
        word = self.next_word()
        position = word.start(1) if word[1] else len(self.text[: self.position].rstrip())
        return self.source.error_at(position, cause)

    def unexpected(self, wanted: str) -> InputError:
        word = self.next_word()[1]
        if word.lower().lstrip("+-") == "nan":
            return self.error(f"expected {wanted}, found NaN")
        return self.error(f"expected {wanted}, found {quoted(word) if word else 'nothing'}")

    def objective(self) -> None:
        if self.next_word()[1].lower() == "multi-objectives":
            raise self.error("multiple objectives are not supported")
        self.take(_LABEL)
        self.model.constant = self.expression(OBJECTIVE)
        if self.more():
            raise self.unexpected("a term of the objective or Subject To")

    def row(self) -> None:
        if _SET.match(self.text, self.position, self.stop):
            self.sos()
            return
        label = self.take(_LABEL)
        left = self.take(_LEFT_SIDE)
        if left and self.is_constant_row(left):
            self.position, left = left.start(), None
        starts = len(self.model.linear), len(self.model.quadratic)
        constant = self.expression(len(self.model.row_names))
        right = self.take(_RIGHT_SIDE)
        if right is None and left is None and (kind := self.take(_SET_TYPE)):
            # Xpress writes a set as a row whose coefficients are the weights: `a + 2 b = S1`.
            if constant or len(self.model.quadratic) > starts[1]:
                raise self.source.error_at(kind.end(), "a set can hold only weights and variables")
            self.require_sos1(kind[1], label[1] if label else "")
            self.model.add_sos1([int(j) for j in self.model.linear[starts[0] + 1 :: 3]], kind.end())
            del self.model.linear[starts[0] :]
            return
        if right is None and left is None:
            self.take(re.compile(rf"\s*+{_RELATION}"))
            raise self.unexpected("a term, or a relation and a number")
        if self.next_word()[1].startswith(("->", "<->")):
            named = f" ({quoted(label[1])})" if label else ""
            raise self.error(f"indicator constraints are not supported{named}")
        if right and not _ROW_END.match(self.text, self.position, self.stop):
            raise self.unexpected("the end of the line after the right-hand side")
        lower, upper = self.limits(left, right)
        self.model.add_row(
            label[1] if label else "",
            -math.inf if lower is None else lower - constant,
            math.inf if upper is None else upper - constant,
        )

    def is_constant_row(self, left: re.Match[str]) -> bool:
        """Whether `0 <=` starts a row like `0 <= 5`, rather than one like `0 <= 5 x <= 9`."""
        right = _RIGHT_SIDE.match(self.text, left.start(3), self.stop)
        return bool(right and _ROW_END.match(self.text, right.end(), self.stop))

    def limits(
        self, left: re.Match[str] | None, right: re.Match[str] | None
    ) -> tuple[float | None, float | None]:
        """The limits in `number relation ... relation number`, where either end may be absent."""
        sides: dict[str, float] = {}
        ends = []
        if left:
            ends.append((left[3].translate(_MIRROR), left[1] + left[2], left))
        if right:
            ends.append((right[1], right[2] + right[3], right))
        for relation, number, match in ends:
            value = float(number)
            for side in "<" if "<" in relation else ">" if ">" in relation else "<>":
                if side in sides:
                    raise self.source.error_at(match.end(), "the two relations do not make a range")
                if value == (-math.inf if side == "<" else math.inf):
                    cause = f"{'an upper' if side == '<' else 'a lower'} limit cannot be {value}"
                    raise self.source.error_at(match.end(), cause)
                sides[side] = value
        return sides.get(">"), sides.get("<")

    def expression(self, row: int) -> float:
        """Read a sum of terms into the row, and return its constant."""
        constant = 0.0
        text, stop, columns = self.text, self.stop, self.model.columns
        add_linear = self.model.linear.extend
        start = self.position
        while True:
            term = _TERM.match(text, self.position, stop)
            assert term is not None
            signs, number, name, power, star, other = term.groups()
            is_bracket = not (number or name) and text.startswith("[", term.end())
            if not (number or name or is_bracket):
                if signs:
                    self.position = term.end()
                    raise self.unexpected("a term after the sign")
                return constant
            if not signs and self.position != start and not is_bracket:
                return constant
            value = self.coefficient(signs, number)
            if other and not star:
                self.position = term.start(6)
                self.refuse_as_name(str(name), term.start(3))
                raise self.unexpected(f"a sign or a relation after {quoted(name)}")
            if power or star:
                raise self.error("a quadratic term must stand in square brackets")
            self.position = term.end()
            if name:
                add_linear((row, columns[name], value))
            elif number:
                constant += value
                if text.startswith("[", self.position):
                    raise self.error("a number cannot multiply a bracket")
            else:
                self.position += 1
                self.bracket(row, value)

    def bracket(self, row: int, sign: float) -> None:
        text, stop, columns, entries = (
            self.text,
            self.stop,
            self.model.columns,
            self.model.quadratic,
        )
        first, start = len(entries), self.position
        while True:
            term = _TERM.match(text, self.position, stop)
            assert term is not None
            signs, number, name, power, star, other = term.groups()
            if not name or not (signs or self.position == start):
                break
            if power and float(power) != 2:
                raise self.error(f"the power {quoted(power)} is not supported, only 2")
            if not (power or star):
                self.refuse_as_name(name, term.start(3))
            if not (power or other):
                raise self.error(f"the term in {quoted(name)} stands in brackets but is linear")
            value = sign * self.coefficient(signs, number)
            entries.extend((row, columns[name], columns[other or name], value))
            self.position = term.end()
        close = self.take(_CLOSE)
        if close is None:
            raise self.unexpected("a quadratic term with its sign, or ]")
        if close[1] is None and row == OBJECTIVE:
            # Some readers halve such a bracket and some do not.
            raise self.source.error_at(close.end(), "the objective's bracket must end in ] / 2")
        if close[1] is not None:
            if float(close[1]) != 2:
                raise self.source.error_at(close.end(), "a bracket can only be divided by 2")
            for place in range(first + 3, len(entries), 4):
                entries[place] /= 2

    def coefficient(self, signs: str | None, number: str | None) -> float:
        value = float(number) if number else 1.0
        if value == math.inf:
            raise self.error(f"the coefficient {quoted(str(number))} is not finite")
        return -value if signs and signs.count("-") % 2 else value

    def refuse_as_name(self, name: str, position: int) -> None:
        if name.lower() in _NOT_NUMBERS:
            kind = "NaN, not a number" if name.lower() == "nan" else "not finite"
            raise self.source.error_at(position, f"the coefficient {quoted(name)} is {kind}")

    def check_names(self) -> None:
        """A constant `nan` or `inf` has the look of a variable, and must not pass for one."""
        for name in self.model.columns:
            if len(name) <= 8 and name.lower() in _NOT_NUMBERS:
                use = re.search(rf"(?<![^-+\s:\[*0-9.]){name}(?!{_PLAIN})", self.text)
                self.refuse_as_name(name, use.start() if use else 0)

    def variable(self) -> int:
        match = self.take(_VARIABLE)
        if match is None:
            raise self.unexpected("a variable")
        return self.model.columns[match[1]]

    def bound(self) -> None:
        if self.next_word()[1].lower() == "nan":
            raise self.unexpected("a bound")
        left = self.take(_LEFT_SIDE)
        column = self.variable()
        right = self.take(_RIGHT_SIDE)
        if left or right:
            lower, upper = self.limits(left, right)
        elif self.take(_FREE):
            lower, upper = -math.inf, math.inf
        else:
            self.take(re.compile(rf"\s*+{_RELATION}"))
            raise self.unexpected("a bound, or free")
        if lower is not None:
            self.model.lower[column] = lower
        if upper is not None:
            self.model.upper[column] = upper

    def binary(self) -> None:
        self.model.binary.add(self.variable())

    def integer(self) -> None:
        column = self.variable()
        self.model.integer[column] = self.position

    def semi_continuous(self) -> None:
        name = quoted(self.next_word()[1])
        raise self.error(f"semi-continuous variables are not supported: {name}")

    def sos(self) -> None:
        heading = self.take(_SET)
        if heading is None:
            raise self.unexpected("a set such as s1: S1:: x:1 y:2")
        self.require_sos1(heading[2], heading[1])
        members = []
        while member := self.take(_MEMBER):
            members.append(self.model.columns[member[1]])
        self.model.add_sos1(members, heading.end())

    def require_sos1(self, kind: str, name: str | None) -> None:
        if kind == "2":
            named = f": {quoted(name)}" if name else ""
            raise self.source.error_at(self.position, f"SOS2 sets are not supported{named}")
