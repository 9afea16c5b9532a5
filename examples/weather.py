"""Write weather.csv: a made-up year of hourly air temperatures in a temperate climate. Usage: weather.py [FILE]"""

import sys
from pathlib import Path

import numpy as np

hours = np.arange(8761)
seasons = 9 - 9 * np.cos(2 * np.pi * (hours / 24 - 20) / 365)  # coldest on 20 January
days = -3.5 * np.cos(2 * np.pi * (hours - 4) / 24)  # and at four in the morning
periods = (3.1, 5.3, 8.7, 14.9, 23.3)  # of the passing fronts, in days
fronts = sum(1.8 * np.sin(2 * np.pi * hours / (24 * period) + period) for period in periods)
np.savetxt(
    sys.argv[1] if len(sys.argv) > 1 else Path(__file__).parents[1] / "config" / "problems" / "weather.csv",
    np.column_stack([hours, (seasons + days + fronts).round(1) + 0.0]),
    fmt="%d,%.1f",
    header="hour,celsius",
    comments="",
)
