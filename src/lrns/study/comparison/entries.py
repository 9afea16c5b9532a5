"""This module lists what a run computed, apart from its timings, as one long table of entries.

An entry is named by its table, row and column. Its value is kept as the text that the table's CSV file has.
"""

import re
from pathlib import Path

import pandas as pd

from lrns.study.tables.table import Row

PLACE = ["table", "row", "column"]
CONFIG = "config"  # the table that holds the settings, which explain a difference and are not judged

# These columns say which run a row is about.
NAMING = ("name", "condition", "asked", "sampler", "tau", "sigma", "order", "tolerance", "samples")
LEFT_OUT = re.compile(r"seconds|time_ratio|^published_")


def read(path: str | Path) -> pd.DataFrame:
    """Read a CSV file with every cell as text."""
    return pd.read_csv(path, dtype=str, keep_default_na=False)


def of_table(name: str, table: pd.DataFrame) -> pd.DataFrame:
    """List the entries of a table of texts. Timings, what follows from them, and empty cells are left out."""
    naming = [key for key in NAMING if key in table]
    rows = [", ".join(f"{key} = {row[key]}" for key in naming if row[key]) for row in table.to_dict("records")]
    computed = table[[key for key in table if key not in naming and not LEFT_OUT.search(key)]]
    entries = computed.assign(table=name, row=rows).melt(["table", "row"], var_name="column")
    return entries[entries["value"] != ""]


def of_spectrum(spectrum: Row) -> pd.DataFrame:
    """List the share of the energy that Figure 4.4 leaves out, at each tenth of the full rank."""
    energy = spectrum["energy"]
    ranks = sorted({tenths * (len(energy) - 1) // 10 for tenths in range(1, 10)})
    rest = [{"name": f"rank {rank}", "energy_left": f"{1 - energy[rank]:.10g}"} for rank in ranks]
    return of_table("figure_4_4", pd.DataFrame(rest))


def of_config(settings: Row) -> pd.DataFrame:
    """List the settings under their dotted keys."""
    flat = pd.json_normalize(settings).astype(object).iloc[0].map(str)
    return pd.DataFrame({"table": CONFIG, "row": "", "column": flat.index, "value": flat.to_numpy()})
