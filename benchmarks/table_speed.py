"""Time `analyze` on a table of a million rows, beside pandas only reading the same file.

python benchmarks/table_speed.py [--rows N] [--workbook]
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from qiskit_rb_pauli import analyze


def difference_table(num_rows: int) -> pd.DataFrame:
    sequences = np.arange(num_rows // 2).repeat(2)
    lengths = np.array([1, 20, 60, 150])[sequences % 4]
    signs = np.resize([1, -1], sequences.size)
    successes = np.random.default_rng(1).binomial(1024, 0.5 + signs * 0.46 * 0.99**lengths)
    columns = {"length": lengths, "sequence": sequences, "sign": signs}
    return pd.DataFrame(columns | {"shots": 1024, "successes": successes})


def cpu_seconds(function, *arguments, **options) -> float:
    start = time.process_time()
    function(*arguments, **options)
    return time.process_time() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--workbook", action="store_true", help="as .xlsx, which is slow to write")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.xlsx" if args.workbook else "table.csv")
        table = difference_table(args.rows)
        if args.workbook:
            table.to_excel(path, index=False)
            theirs = cpu_seconds(pd.read_excel, path, engine="calamine")
        else:
            table.to_csv(path, index=False)
            theirs = cpu_seconds(pd.read_csv, path)
        ours = cpu_seconds(analyze, path, num_qubits=2)
    print(f"{args.rows:,} rows of {path.suffix}: {ours:.1f} s of CPU to read, check and fit,")
    print(f"{ours / theirs:.1f} times what pandas takes to read them ({theirs:.2f} s).")


if __name__ == "__main__":
    main()
