"""Other tools' formats, which are refused by name, with the way to convert them."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from bddrel.io.text import read_bytes, suffix_of
from bddrel.support.errors import InputError

_SEARCHED = 100_000  # Characters searched for the sign of a format.
_AS_GATES = "write its logic as Open-PSA XML for read_tree, or pass its gates and events to FaultTree"


class _Format(NamedTuple):
    name: str
    suffixes: tuple[str, ...]
    sign: str
    conversion: str


_FORMATS = (
    _Format(
        "a PSS/E case",
        (".raw", ".rawx", ".sav"),
        r"(?i)^@! *IC,|^ *0 */ *END OF BUS DATA"
        r'|\A *[01], *[\d.]+ *(/ *PSS|, *[23]\d, *[-\d.]+, *[-\d.]+, *[56]0\b)|"caseid" *:',
        "convert its RAW form with MATPOWER's psse2mpc and savecase, and read that .m file",
    ),
    _Format(
        "an OpenDSS script",
        (".dss",),
        r'(?i)^[ \t]*(new[ \t]+(object=)?"?(circuit|line|linecode|load|transformer)\.\w'
        r"|(redirect|compile)[ \t]+\S+\.dss)",
        "list its lines and transformers in a table of name, source and target, leaving the phases off the bus names",
    ),
    _Format(
        "a pandapower network in an old or a pickled form",
        (),
        r'(?s)\A(?!.*"_class": *"DataFrame").*?(pandapowerNet|pandapower\.auxiliary)',
        "load it in pandapower, and pass it to from_pandapower, or save it with to_json",
    ),
    _Format(
        "a PyPSA network, or another netCDF or HDF5 file",
        (".nc", ".h5"),
        r"\A(\x89HDF|CDF[\x01\x02])|\bpypsa_version\b",
        "load it in PyPSA and read the table n.lines, or the lines.csv of its export; add its links and transformers",
    ),
    _Format(
        "a SAPHIRE (MAR-D) fault tree",
        (".ftl", ".ftd", ".bei", ".bed", ".etl", ".mard", ".sra"),
        r"^\^EOS|\A[^\n,=]+,[^\n,=]+=[ \t\r]*\n\S+[ \t]+(OR|AND|TRAN|\d+/\d+)\b",
        _AS_GATES,
    ),
    _Format(
        "a CAFTA or FTAP fault tree",
        (".caf", ".rr", ".cut", ".ftp", ".ftap"),
        r"^ENDTREE\b|\A\W*CAFTA\b",
        _AS_GATES,
    ),
    _Format(
        "a CIM (CGMES) model",
        (),
        r"iec\.ch/TC57",
        "export it as a MATPOWER case, or its lines and transformers as a table",
    ),
)


def refuse_foreign(text: str, suffix: str = "") -> None:
    by_sign = (format for format in _FORMATS if re.search(format.sign, text[:_SEARCHED], re.MULTILINE))
    if match := next(by_sign, None) or next((format for format in _FORMATS if suffix in format.suffixes), None):
        raise _Foreign(f"this is {match.name}, which cannot be read directly; {match.conversion}") from None


class _Foreign(InputError):
    pass


@contextmanager
def naming_foreign(path: Path) -> Iterator[None]:
    """If reading fails, name the file's foreign format. Only then does the suffix count, as alone it proves little."""
    try:
        yield
    except _Foreign:
        raise
    except InputError:
        text = "pypsa_version" if (path / "buses.csv").is_file() else ""
        with suppress(InputError):
            text = read_bytes(path)[:_SEARCHED].decode("latin-1")
        if text:
            refuse_foreign(text, suffix_of(path))
        raise
