"""How ping words its replies. The words are translated, so they are learnt from the log's own lines."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass

_NUMBER = r"[0-9]{1,15}(?:[.,][0-9]+)?"
# A delay is the last field with a unit: a word after the number that is not the next field's name.
_REPLY = re.compile(rf"(.*)[=<] ?(?!0x){_NUMBER} ?([^\s\d=<(),.;]++)(?! ?[=<]|\d)")
_FIELD = re.compile(r"(?<![^\s,:])([^\s,:=]+) ?= ?([0-9]{1,15})\b")
_SIGN_OF_PING = re.compile(r"(?:ttl|hlim|seq) ?=|reply from|::|(?::[0-9a-f]{1,4}){7}", re.IGNORECASE)
_USUAL_COUNTER = r"eq[= ]"  # icmp_seq=, icmp_req=, seq=, and macOS's "timeout for icmp_seq 5"


@dataclass(frozen=True)
class Wording:
    """Patterns for what precedes a packet's number, if packets have one, and for a delay with its unit."""

    counter: str | None
    delay: str


ENGLISH = Wording(_USUAL_COUNTER, rf"[=<]({_NUMBER}) ?(?P<unit>ms)")


def ping_wording(lines: list[str]) -> Wording | None:
    """The wording of the replies among these lines, or None if there are no replies."""
    replies = [reply for reply in map(_reply, lines) if reply]
    # A word that is seen once may be the end of a line that was cut short.
    units = {unit for unit, count in Counter(reply[2] for reply in replies).items() if count > 1} | {"ms"}
    heads = [_FIELD.findall(reply[1]) for reply in replies if reply[2] in units]
    if not heads:
        return None
    spellings = "|".join(map(re.escape, sorted(units, key=len, reverse=True)))
    return Wording(_counter(heads), rf"[=<] ?({_NUMBER}) ?(?P<unit>{spellings})")


def _reply(line: str) -> re.Match[str] | None:
    if line.startswith("#") or not _SIGN_OF_PING.search(line) or not (reply := _REPLY.match(line)):
        return None
    if reply[2] == "ms":
        return reply
    # Windows' reply over IPv6 has one field, and so has an error, as in "icmp_seq=5 Host Unreachable".
    is_only_field = line.count("=") + line.count("<") == 1
    is_error = is_only_field and (reply[1].endswith("eq") or line[reply.end() :].strip())
    has_address = ":" in reply[1]
    return reply if has_address and not is_error else None


def _counter(heads: list[list[tuple[str, str]]]) -> str | None:
    """From the fields before each delay. Unix puts the number and the TTL there, and Windows only a size."""
    names = {name for fields in heads for name, _ in fields if re.search(r"seq|_req", name, re.IGNORECASE)}
    firsts = [fields[0] for fields in heads if len(fields) > 1 and fields[0][0].lower() != "ttl"]
    values = {int(value) for _, value in firsts}
    if not names and (len(values) > 1 or values & {0, 1}):
        names = {name for name, _ in firsts}
    if not names:
        return None
    own = [rf"{re.escape(name)} ?= ?" for name in sorted(names) if not name.endswith("eq")]
    return f"(?:{'|'.join([_USUAL_COUNTER, *own])})"
