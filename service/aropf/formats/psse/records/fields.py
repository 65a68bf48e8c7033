"""The fields that we read of each kind of record: their names in `.rawx`, and their defaults."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from aropf.formats.limits import check_element_count
from aropf.formats.pacing import pacer
from aropf.formats.psse.records.lines import number, unquoted, whole
from aropf.formats.wording import add_fault
from aropf.network.faults import Fault, refuse

# A record's values by name, and its "line".
Record = dict[str, Any]
REQUIRED = object()
_STATUSES = ("stat", "mdc", "mode")
_DEFAULTED = "these bad values are of no account or out of service, and gave way to defaults"


class Field(NamedTuple):
    read: Callable[[str], Any]
    default: Any
    # A value that cannot be read gives the default and a warning, and no error.
    is_minor: bool = False


def fields(numbers: str = "", wholes: str = "", texts: str = "") -> dict[str, Field]:
    """Defines fields from lists of `name=default`. `name` is required; `name=` may be None.

    `name?=default` is a minor field.
    """
    found = {}
    for read, listing in ((number, numbers), (whole, wholes), (unquoted, texts)):
        for name, sign, default in (each.partition("=") for each in listing.split()):
            value = read(default) if default or read is unquoted else None
            found[name.rstrip("?")] = Field(read, value if sign else REQUIRED, name.endswith("?"))
    return found


def each(pattern: str, marks: Iterable[object]) -> str:
    """Repeats the pattern for each mark, which takes the place of its `#`."""
    return " ".join(pattern.replace("#", str(mark)) for mark in marks)


BLOCKS, DUMMY_BUSES, MORE_RATINGS = range(1, 9), range(1, 10), range(4, 13)
_RATINGS = f"rate1=0 rate2=0 rate3=0 {each('rate#?=0', MORE_RATINGS)}"
_WINDING = f"windv#= nomv#=0 ang#=0 {_RATINGS.replace('rate', 'wdg#rate')} rma#= rmi#= cnxa#?=0"
_BRIDGE = "anmx#=0 anmn#=0 rc#=0 xc#=0 ebas#=0 tr#=1 tap#=1 tmx#?=1.5 tmn#?=0.51 xcap#=0"
_CONVERTER = "dcset#=0 acset#=1 aloss#=0 bloss#=0 minloss#=0 smax#=0 maxq#=9999 minq#=-9999"
_CONVERTER += " imax#?=0 rmpct#?=100"

# Each kind of record: what a person calls it, and its fields.
KINDS = {
    "caseid": ("header", fields("sbase=100 xfrrat?=0 nxfrat?=0", "ic=0")),
    "bus": (
        "bus",
        fields(
            "baskv=0 gl=0 bl=0 vm=1 va=0 nvhi=1.1 nvlo=0.9 evhi=0 evlo=0",
            "ibus ide=1 area?=1 zone?=1 owner?=1",
            "name=",
        ),
    ),
    "load": (
        "load",
        fields("pl=0 ql=0 ip=0 iq=0 yp=0 yq=0 dgenp=0 dgenq=0", "ibus stat=1 dgenm=0", "loadid=1"),
    ),
    "fixshunt": ("fixed shunt", fields("gl=0 bl=0", "ibus stat=1", "shntid=1")),
    "generator": (
        "generator",
        fields(
            "pg=0 qg=0 qt=9999 qb=-9999 vs=1 pt=9999 pb=-9999 wpf=1 rmpct?=100",
            "ibus ireg=0 nreg?=0 stat=1 wmod=0 baslod?=0",
            "machid=1",
        ),
    ),
    "acline": (
        "branch",
        fields(
            f"rpu=0 xpu bpu=0 {_RATINGS} gi=0 bi=0 gj=0 bj=0", "ibus jbus stat=1", "ckt=1 name="
        ),
    ),
    "sysswd": ("switching device", fields(f"xpu=0 {_RATINGS}", "ibus jbus stat=1", "ckt=1")),
    "transformer": (
        "transformer",
        fields(
            "mag1=0 mag2=0 r1_2=0 x1_2 r2_3=0 x2_3= r3_1=0 x3_1= vmstar=1 anstar=0 "
            # Only revision 23 has these.
            "bpu=0 gj=0 bj=0 step1= "
            f"sbase1_2= sbase2_3= sbase3_1= {each(_WINDING, '123')}",
            f"ibus jbus kbus=0 cw=1 cz=1 cm=1 stat=1 {each('cod#=0 ntp#?=33 tab#=0', '123')}"
            " zcod?=0",
            "ckt=1 name=",
        ),
    ),
    "adjustment": (
        "transformer adjustment",
        fields("rma=1.5 rmi=0.51 step=0.00625", "ibus jbus icont=0 tab=0 cntrl=1", "ckt=1"),
    ),
    "area": ("area", fields("pdes?=0")),
    "twotermdc": (
        "two-terminal DC line",
        fields(
            f"rdc=0 setvl=0 vschd=0 vcmod?=0 rcomp=0 delti?=0 {each(_BRIDGE, 'ri')}",
            "mdc=0 ipr ipi nbr=0 nbi=0 icr?=0 ici?=0 ifr?=0 ifi?=0",
            "name=",
        ),
    ),
    "vscdc": (
        "VSC DC line",
        fields(
            f"rdc=0 {each(_CONVERTER, '12')}",
            f"mdc=1 {each('ibus# type#=0 mode#=1 vsreg#?=0', '12')}",
            "name=",
        ),
    ),
    "impcor": ("impedance correction table", fields("tap=0 refact=0 imfact=0", "itable?=0")),
    "ntermdc": ("multi-terminal DC line", fields("", "nconv ndcbs ndcln mdc=0 vconv?=0", "name=")),
    "ntermdcconv": ("DC converter", fields("setvl?=0", "ib?=0", "name=")),
    "msline": (
        "multi-section line",
        fields("", f"ibus?=0 jbus?=0 {each('dum#?=0', DUMMY_BUSES)}", "mslid=&1"),
    ),
    "facts": (
        "FACTS device",
        fields(
            "pdes=0 qdes=0 vset=1 shmx=9999 set1=0 set2=0 rmpct?=100",
            "ibus jbus=0 mode=1 fcreg?=0",
            "name=",
        ),
    ),
    "swshunt": (
        "switched shunt",
        fields(
            f"binit=0 {each('b#=0', BLOCKS)}",
            f"ibus modsw=1 adjm?=0 stat=1 {each('s#?=1 n#?=0', BLOCKS)}",
            "shntid=1",
        ),
    ),
    "gne": ("GNE device", fields("", "bus1?=0 bus2?=0 stat?=1", "name=")),
    "indmach": (
        "induction machine",
        fields(
            "mbase= ratekv=0 pset=0 ra=0 xa=0 xm=2.5 r1=999 x1=999 r2=999 x2=999 x3=0",
            "ibus stat=1 pcode=1",
            "imid=1",
        ),
    ),
    "subnode": ("substation node", fields("", "isub inode ibus stat=1")),
    "subswd": ("substation switch", fields(each("rate#?=0", "123"), "isub inode jnode stat=1")),
    "subterm": (
        "substation terminal",
        fields("", "isub inode ibus jbus=0 kbus=0", "type eqid=1"),
    ),
}


@dataclass
class Records:
    """A file's records by kind, with its input errors and warnings."""

    kinds: dict[str, tuple[str, dict[str, Field]]] = field(default_factory=lambda: KINDS)
    tables: dict[str, list[Record]] = field(default_factory=lambda: defaultdict(list))
    faults: list[Fault] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    notes: dict[str, dict[object, None]] = field(default_factory=lambda: defaultdict(dict))
    _defaults: dict[str, Record] = field(default_factory=dict)
    _pace: Callable[[], object] = field(default_factory=pacer)

    def __getitem__(self, kind: str) -> list[Record]:
        return self.tables[kind]

    def add(
        self, kind: str, *parts: tuple[int | None, Sequence[str], Sequence[str]], **given: Any
    ) -> Record:
        """Adds a record, from each of its lines' number, field names and field texts."""
        known = self.kinds[kind][1]
        if kind not in self._defaults:
            self._defaults[kind] = {name: each.default for name, each in known.items()}
        record = self._defaults[kind] | given
        record["line"] = parts[0][0]
        errors = []
        for line, names, texts in parts:
            for name, text in zip(names, texts, strict=False):
                if text and name in known:
                    try:
                        record[name] = known[name].read(text)
                    except ValueError as error:
                        # Quotes around a blank leave a field out, as nothing does.
                        if unquoted(text):
                            errors.append((line, name, str(error)))
        if REQUIRED in record.values():
            missing = [name for name, value in record.items() if value is REQUIRED]
            record |= dict.fromkeys(missing, 0)
            unread = {name for _, name, _ in errors}
            errors += [
                (record["line"], name, "is required") for name in missing if name not in unread
            ]
        for line, name, problem in errors:
            self.reject(kind, record | {"line": line}, name, problem)
        (table := self.tables[kind]).append(record)
        self._pace()
        check_element_count(len(table), len(record), kind)
        return record

    def reject(self, kind: str, record: Record, name: str, problem: str) -> None:
        """Records a bad value: as an error, or as a warning if it cannot change the answer."""
        noun, known = self.kinds[kind]
        if known[name].is_minor or (is_off(record) and name not in _STATUSES):
            place = f" on line {record['line']}" if record["line"] else ""
            self.note(_DEFAULTED, f"{name.upper()} of the {noun}{place}")
        else:
            self.fault(kind, record, name, problem)

    def note(self, approximation: str, item: object) -> None:
        """Records an item under an approximation. Each approximation makes one warning."""
        self.notes[approximation][item] = None

    def fault(self, kind: str, record: Record, name: str, problem: str) -> None:
        noun = self.kinds[kind][0] if kind in self.kinds else kind
        shown = record.get("name") or ""
        add_fault(self.faults, Fault(noun, name.upper(), problem, line=record["line"], name=shown))


def is_off(record: Record) -> bool:
    """Whether a record's device is out of service."""
    return any(record.get(name) == 0 for name in _STATUSES)


def check_header(records: Records) -> None:
    """Validates the header, and raises `InputError` with the errors so far."""
    header = records["caseid"][0]
    if header["sbase"] <= 0:
        records.fault("caseid", header, "sbase", f"must be positive, not {header['sbase']:g}")
    refuse(records.faults)
