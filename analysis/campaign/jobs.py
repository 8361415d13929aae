"""What a job is: where its instance comes from, and how it is solved."""

import hashlib
import json
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from blockclique.analysis.adapters.setting import Setting
from blockclique.analysis.workers.sources import File, Generated


@dataclass(frozen=True)
class Job:
    """One instance under one setting."""

    source: Generated | File
    setting: Setting
    suite: str = ""
    group: str = ""
    skip_after_timeout: bool = False

    @cached_property
    def key(self) -> str:
        """What a folder knows the job by. It is the same in every release."""
        return digest([self.source.identity, self.setting.identity])

    @cached_property
    def series(self) -> str:
        """Shared by the jobs that differ in size alone."""
        identity = self.source.identity
        if isinstance(self.source, Generated):
            del identity["cliques"]
            identity["options"]["order"] = "order" in identity["options"]
        return digest([identity, self.setting.identity])

    def is_larger_than(self, other: "Job") -> bool:
        """For two jobs of one series: no smaller in cliques or order, and larger in one."""
        mine, theirs = self.source, other.source
        if not (isinstance(mine, Generated) and isinstance(theirs, Generated)):
            return False
        wider = mine.options.get("order", 0) - theirs.options.get("order", 0)
        longer = mine.cliques - theirs.cliques
        return min(wider, longer) >= 0 and max(wider, longer) > 0


def digest(value: Any) -> str:
    """A short hash of JSON values."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:20]
