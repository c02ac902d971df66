"""Input past a limit is refused by name, in a process that has too little memory to try it."""

import bz2
import gzip
import lzma
import subprocess
import sys
import zipfile

import openpyxl
import pytest

import pybnpmix as bnp
from pybnpmix.inputs import limits

resource = pytest.importorskip("resource")

CALLS = {
    "prepare(range(10**9))": f"y has 1,000,000,000 rows, and the limit is {limits.ROWS:,}",
    "prepare(np.broadcast_to(1.0, (10**9, 2)))": "y has 1,000,000,000 rows",
    "prepare(y.reshape(1, -1))": f"y has 200,000 columns, and the limit is {limits.COLUMNS:,}",
    "prepare(y[:10], y[:50_000].reshape(10, 5000))": "x has 5,001 coefficients, and the limit",
    "prepare(y, group=k // 2)": f"group has 100,000 groups, and the limit is {limits.GROUPS:,}",
    "prepare(y, data[['f']])": f"'f' has 50,000 levels, and the limit is {limits.LEVELS:,}",
    "prepare('y ~ f', data=data)": "'f' has 50,000 levels",
    "prepare('y ~ C(k // 4)', data=data)": "'C(k // 4)' has 50,000 levels",
    "prepare('y ~ C(k % 900):C(k // 900)', data=data)": "coefficients, and the limit is",
    "prepare('y ~ poly(k, 10**9)', data=data)": "The formula has 1,000,000,001 coefficients",
    "prepare('y ~ bs(k, df=50000)', data=data)": "The formula has 50,001 coefficients",
    "prepare('y ~ (k + f)**40', data=data)": f"terms or more, and the limit is {limits.TERMS:,}",
    **{
        f"read_table('{name}')": f"expands to more than {limits.EXPANDED_BYTES:,} bytes"
        for name in ("big.gz", "big.xlsx")
    },
    "read_table('long.gz')": f"rows, and the limit is {limits.ROWS:,}",
    "read_table('line.gz')": f"characters, and the limit is {limits.LINE_LENGTH:,}",
    "read_table('wide.csv')": f"columns, and the limit is {limits.FILE_COLUMNS:,}",
    "read_table('corner.xlsx')": f"cells or more, and the limit is {limits.SHEET_CELLS:,}",
}
SCRIPT = """
import resource, sys
import numpy as np, pandas as pd, psutil
from pybnpmix import read_table
from pybnpmix.observations.preparing import prepare

k = np.arange(200_000)
y = np.sin(k)
data = pd.DataFrame({"y": y, "k": k, "f": pd.Categorical(k // 4)})
resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 2**29,) * 2)
for call in sys.argv[1:]:
    try:
        print(type(eval(call)))
    except Exception as error:
        print(type(error).__name__, repr(error.args[0]) if "\\n" in str(error) else error)
"""


@pytest.fixture(scope="module")
def refusals(tmp_path_factory):
    folder, block = tmp_path_factory.mktemp("limits"), b"0" * 2**24
    (folder / "big.gz").write_bytes(gzip.compress(block) * 300)
    (folder / "long.gz").write_bytes(gzip.compress(b"1\n" * 2**22) * 13)
    (folder / "line.gz").write_bytes(gzip.compress(b"1," * 2**23))
    (folder / "wide.csv").write_text(("1," * 200_000 + "1\n") * 2)
    book = openpyxl.Workbook()
    book.active["XFD1048576"] = 1
    book.save(folder / "corner.xlsx")
    with zipfile.ZipFile(folder / "big.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", block)
        archive.getinfo("xl/sharedStrings.xml").file_size = 4 * 10**9  # the size that it declares
    command = [sys.executable, "-c", SCRIPT, *CALLS]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    return dict(zip(CALLS, done.stdout.splitlines(), strict=True))


@pytest.mark.parametrize("call", CALLS)
def test_the_limit_is_named(refusals, call):
    assert CALLS[call] in refusals[call]


@pytest.mark.parametrize("module", [gzip, bz2, lzma])
@pytest.mark.parametrize("read", [bnp.read_table, bnp.r.read_rds])
def test_every_compression_is_limited(module, read, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "EXPANDED_BYTES", 10**6)
    (tmp_path / "big").write_bytes(module.compress(b"0" * 2 * 10**6))
    with pytest.raises(ValueError, match="expands to more than 1,000,000 bytes"):
        read(tmp_path / "big")
