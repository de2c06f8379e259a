"""A node's account of itself, as a DiagnosticStatus."""

from dataclasses import dataclass, field, replace
from typing import Any

from knitter_ros.errors import WHOLE_WALK, Notice
from knitter_ros.io.messages.types import make
from knitter_ros.model.verdict import Verdict

OK, WARN, ERROR = 0, 1, 2
HARDWARE_ID = "knitter_ros"


@dataclass
class Status:
    """`figures` are named `GROUP NAME`, such as `received scan` or `dropped CAUSE`."""

    node: str
    figures: dict[str, float] = field(default_factory=dict)
    notices: list[Notice] = field(default_factory=list)
    verdict: Verdict | None = None  # fusion's, on the walk so far

    def group(self, name: str) -> dict[str, float]:
        named = ((key.partition(" "), value) for key, value in self.figures.items())
        return {rest: value for (group, _, rest), value in named if group == name}


def status_message(status: Status) -> Any:
    pairs = [(key, f"{value:.12g}") for key, value in status.figures.items()]
    for number, notice in enumerate(status.notices, 1):
        pairs.append((f"{'warning' if notice.warning else 'note'} {number}", notice.text))
        pairs += [(f"doubt {number}", "1")] * bool(notice.suspect)
    if verdict := status.verdict:
        pairs.append(("trusted", f"{verdict.trusted:d}"))
        pairs += [(f"reason {number}", text) for number, text in enumerate(verdict.reasons, 1)]
    values = [make("diagnostic_msgs/KeyValue", key, _valid(text)) for key, text in pairs]
    warnings = [notice.text for notice in status.notices if notice.warning]
    level, text = (WARN, _valid(warnings[-1])) if warnings else (OK, "OK")
    if verdict and not verdict.trusted:
        level, text = ERROR, _valid(f"Not trusted: {verdict.reasons[0]}")
    return make("diagnostic_msgs/DiagnosticStatus", level, status.node, text, HARDWARE_ID, values)


def status_record(message: Any) -> Status:
    status = Status(message.name)
    for pair in message.values:
        group = pair.key.partition(" ")[0]
        if group in ("warning", "note"):
            status.notices.append(Notice(pair.value, group == "warning"))
        elif group == "doubt":
            status.notices[-1:] = [
                replace(each, suspect=WHOLE_WALK) for each in status.notices[-1:]
            ]
        elif group == "trusted":
            status.verdict = Verdict(pair.value == "1")
        elif group == "reason":
            status.verdict = Verdict(False, (*(status.verdict or Verdict()).reasons, pair.value))
        else:
            status.figures[pair.key] = float(pair.value)
    return status


def our_statuses(message: Any) -> list[Status]:
    return [status_record(each) for each in message.status if each.hardware_id == HARDWARE_ID]


def _valid(text: str) -> str:
    return text.encode(errors="replace").decode()  # a file's name need not be UTF-8
