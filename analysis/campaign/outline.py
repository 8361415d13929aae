"""suite.json: what the last run in a folder asked for, so that its report needs no suite file."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path

from blockclique.analysis import values
from blockclique.analysis.campaign.questions import QUESTION_KEYS, SUMMARIES, Question
from blockclique.errors import InputError
from blockclique.formats.atomic import atomic_write

OUTLINE = "suite.json"
VERSION = 1


@dataclass(frozen=True)
class Outline:
    description: str = ""
    grids: dict[str, list[str]] = field(default_factory=dict)
    """The keys of each grid's jobs. A job that two grids ask for is in both."""
    questions: list[Question] = field(default_factory=list)

    @property
    def jobs(self) -> set[str]:
        return {key for keys in self.grids.values() for key in keys}


def write_outline(outline: Outline, folder: Path) -> None:
    with atomic_write(folder / OUTLINE) as stream:
        stream.write(json.dumps({"version": VERSION, **asdict(outline)}).encode() + b"\n")


def read_outline(folder: Path) -> Outline | None:
    """None for a folder that has none."""
    path = folder / OUTLINE
    try:
        record = json.loads(path.read_bytes())
        if record["version"] > VERSION:
            raise InputError(f"its version is {record['version']}; upgrade blockclique to read it")
        return Outline(
            values.text("description", record["description"]),
            {name: list(map(str, keys)) for name, keys in record["grids"].items()},
            [_question(entry) for entry in record["questions"]],
        )
    except FileNotFoundError:
        return None
    except OSError as error:
        raise InputError(f"{path}: cannot read: {error.strerror}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise InputError(f"{path}: damaged; delete it, or run the suite again") from None


def _question(entry: dict[str, object]) -> Question:
    given = {**entry, "grid": entry.get("grid") or None}
    keys = {
        key: check(key, given[key])
        for key, check in QUESTION_KEYS.items()
        if given.get(key) is not None
    }
    return Question(kind=values.choice("kind", entry["kind"], SUMMARIES), **keys)
