"""One heading of the report, with what stands below it."""

from dataclasses import dataclass, field

import pandas as pd

from energynexus.report.charts import Chart
from energynexus.report.forecast_chart import ForecastChart


@dataclass(frozen=True)
class Section:
    """`charts` are Plotly figures. `forecast_charts` are only data, from which the page's script builds figures."""

    title: str
    text: str
    charts: list[Chart] = field(default_factory=list)
    table: pd.DataFrame | None = None
    wide: bool = False
    forecast_charts: list[ForecastChart] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.charts or self.forecast_charts) or self.table is not None
