"""The objects in CGMES profiles, and the profiles' texts for PowSyBl."""

import re
import sys
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from math import isfinite, nan
from xml.parsers import expat
from xml.sax.saxutils import quoteattr

from aropf.compute.pause import checkpoint
from aropf.formats.files import decode
from aropf.formats.limits import MAX_LINE_CHARACTERS, check_nesting, refusal
from aropf.formats.pacing import paced
from aropf.formats.wording import faults_of, quoted

_RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
# Of each property's name, the part after its class.
_KEPT = {"name", "BaseVoltage", "nominalVoltage", "Region", "Substation", "VoltageLevel"}
_KEPT |= {"TopologicalNode", "ConnectivityNode", "ConnectivityNodeContainer", "Terminal"}
_KEPT |= {"ConductingEquipment", "sequenceNumber", "connected", "open", "normalOpen"}
_KEPT |= {"AngleRefTopologicalNode", "v", "angle", "p", "q", "inService", "PowerTransformer"}
_KEPT |= {"pPccControl", "targetIdc", "targetUdc", "minQ", "maxQ", "Equipment"}
_KEPT |= {"LoadResponse", "exponentModel", "pVoltageExponent", "qVoltageExponent"}
_KEPT |= {f"{part}Constant{kind}" for part in "pq" for kind in ("Power", "Current", "Impedance")}
# These are kept only to warn of them.
UNREAD = {"netInterchange", "phaseAngleClock", "variableCost", "droop", "qShare", "ratedCurrent"}
_KEPT |= UNREAD
# And these to supply them where they are absent.
_KEPT |= {"bch", "b", "initialP", "minOperatingP", "type", "gPerSection", "nomU", "normalSections"}
_KEPT |= {"ltcFlag", "neutralU", "normalStep", "neutralStep", "lowStep", "highStep"}
_KEPT |= {"stepVoltageIncrement"}
_PADDED_VALUE = re.compile(rb">(?=\s|[^<>]*\s</)([^<>]+)</")
_BYTES_IN_A_STEP = 2**16


@dataclass(slots=True)
class Entry:
    kind: str
    # The profile that defines it, and its id as written there. Other profiles only add to it.
    profile: str = ""
    written_id: str = ""
    namespace: str = ""
    values: dict[str, str] = field(default_factory=dict)

    def __getitem__(self, name: str) -> str:
        return self.values.get(name, "")

    def number(self, name: str, default: float = nan) -> float:
        try:
            return value if isfinite(value := float(self[name])) else default
        except ValueError:
            return default


class Profiles:
    def __init__(self, files: Mapping[str, bytes]) -> None:
        self._texts: dict[str, bytes] = {}
        self._added: dict[str, list[str]] = defaultdict(list)
        self.objects: dict[str, Entry] = {}
        self._kinds: dict[str, dict[str, Entry]] = defaultdict(dict)
        # Each reference to a region or a substation, as it is written.
        self.written: dict[str, str] = {}
        for name in sorted(files):
            with faults_of(quoted(name)):
                self._read(name, files[name])
        for id, entry in paced(self.objects.items()):
            if entry.profile:
                self._kinds[entry.kind][id] = entry
        if not self.of("Terminal"):
            raise refusal("no equipment profile (EQ) of CGMES was found")

    def of(self, kind: str) -> dict[str, Entry]:
        """Returns the objects of a class, in order of first mention in the profiles by name."""
        return self._kinds.get(kind, {})

    def add(self, entry: Entry, body: str) -> None:
        """Adds properties to an object, in the text of the profile that defines it."""
        spaces = f'xmlns:cim={quoteattr(entry.namespace)} xmlns:rdf="{_RDF}"'
        about = f"rdf:about={quoteattr(entry.written_id)}"
        text = f"<cim:{entry.kind} {spaces} {about}>{body}</cim:{entry.kind}>\n"
        self._added[entry.profile].append(text)

    def texts(self) -> dict[str, bytes]:
        texts = dict(self._texts)
        for profile, added in self._added.items():
            head, _, tail = texts[profile].rpartition(b"</")
            texts[profile] = b"".join([head, "".join(added).encode(), b"</", tail])
        return texts

    def _read(self, name: str, content: bytes) -> None:
        text = re.sub(r"\A\s*<\?xml[^>]*>", "", decode(content))
        encoded = f'<?xml version="1.0" encoding="UTF-8"?>{text}'.encode()
        scan = _Scan(self, name)
        try:
            scan.parse(encoded)
        except expat.ExpatError as error:
            problem = f"is not valid XML, or is cut short: {expat.ErrorString(error.code)}"
            raise refusal(problem, error.lineno) from None
        if scan.is_padded:
            # To PowSyBl, " true " is false.
            encoded = _PADDED_VALUE.sub(_stripped, encoded)
        if scan.is_rdf:
            self._texts[name] = encoded

    def entry(self, profile: str, tag: str, attributes: dict[str, str]) -> Entry:
        namespace, _, kind = tag.rpartition(" ")
        defined = attributes.get(f"{_RDF} ID")
        written = f"#{defined}" if defined else attributes.get(f"{_RDF} about", "")
        entry = self.objects.setdefault(_bare(written), Entry(kind))
        if (defined or written.startswith("urn:")) and not entry.profile:
            entry.kind, entry.profile, entry.written_id = kind, profile, written
            entry.namespace = sys.intern(namespace)
        return entry

    def reference(self, name: str, written: str) -> str:
        if name in ("Region", "Substation"):
            self.written[_bare(written)] = written
        return _bare(written)


class _Scan:
    """A streaming parser of one profile: objects are the root's children, properties theirs."""

    def __init__(self, profiles: Profiles, name: str) -> None:
        self._profiles, self._name = profiles, name
        self._depth, self._entry, self._property = 0, Entry(""), ""
        self._text: list[str] = []
        self.is_rdf = self.is_padded = False
        self.parser = expat.ParserCreate(namespace_separator=" ")
        self.parser.buffer_text = True
        self.parser.StartElementHandler, self.parser.EndElementHandler = self._start, self._end
        self.parser.CharacterDataHandler = self._text.append
        self.parser.StartDoctypeDeclHandler = self._refuse_doctype

    def parse(self, content: bytes) -> None:
        parser = self.parser
        for start in range(0, len(content), _BYTES_IN_A_STEP):
            checkpoint()
            # What the parser holds back is one tag, whose attributes it would make all at once.
            if start - parser.CurrentByteIndex > MAX_LINE_CHARACTERS:
                problem = f"a tag is longer than the limit of {MAX_LINE_CHARACTERS:,} characters"
                raise refusal(problem, parser.CurrentLineNumber)
            parser.Parse(content[start : start + _BYTES_IN_A_STEP], False)
        parser.Parse(b"", True)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self._depth += 1
        self._text.clear()
        if self._depth == 1:
            self.is_rdf = tag == f"{_RDF} RDF"
        elif self._depth > 3:
            check_nesting(self._depth, self.parser.CurrentLineNumber)
        elif self.is_rdf and self._depth == 2:
            if tag.endswith(" DifferenceModel"):
                problem = "holds changes to another profile: apply them, and send the whole one"
                raise refusal(problem, self.parser.CurrentLineNumber)
            self._entry = self._profiles.entry(self._name, tag, attributes)
        elif self.is_rdf and (name := tag.rpartition(".")[2]) in _KEPT:
            if (target := attributes.get(f"{_RDF} resource")) is None:
                self._property = name
            else:
                self._entry.values[name] = self._profiles.reference(name, target)

    def _end(self, _: str) -> None:
        self._depth -= 1
        if self._depth == 2:
            text = "".join(self._text)
            self.is_padded |= text != (value := text.strip())
            if self._property:
                self._entry.values[self._property], self._property = value, ""

    def _refuse_doctype(self, *_: object) -> None:
        # Its entities could name other files, or grow without bound.
        raise refusal("has a DOCTYPE, which CGMES does not allow", self.parser.CurrentLineNumber)


def _stripped(found: re.Match[bytes]) -> bytes:
    checkpoint()
    return b">%b</" % (found[1].strip() or found[1])


def _bare(id: str) -> str:
    return id.rpartition("#")[2].removeprefix("urn:uuid:").removeprefix("_")
