"""What `gridshed residential spectrum` shows."""

import numpy as np

from gridshed.cli.output import View, working
from gridshed.cli.residential import quality
from gridshed.domain.timekeeping import duration_text
from gridshed.errors import GridshedError, excerpt
from gridshed.residential import charts, wavelets
from gridshed.residential.appliances import Appliance
from gridshed.residential.sources import sources_of
from gridshed.web.document import Chart, Document, Headline, Section, Table


def _period_text(hours: float) -> str:
    return (
        f"{hours / 24:.1f} days"
        if hours >= 48
        else f"{hours:.1f} h"
        if hours >= 1
        else f"{hours * 60:.0f} min"
    )


def view(appliance: Appliance, warnings: list[str]) -> View:
    (source,) = sources_of([appliance])
    if np.nanmin(source.kw) == np.nanmax(source.kw):
        raise GridshedError(f"{excerpt(appliance.column)} never changes, so it has no spectrum")
    with working("Transforming"):
        found = wavelets.spectrum(source.filled())
    step_h, limits = source.step_s / 3600, found.overall_limits
    rows = [
        {"period_h": round(period * step_h, 4), "power": power, "red_noise_90": at_90, "red_noise_95": at_95}
        for period, power, at_90, at_95 in np.round(
            np.column_stack((found.periods, found.overall, limits[90], limits[95])), 5
        ).tolist()
    ]
    peaks = [
        {
            "period_h": round(each.period * step_h, 3),
            "power": each.power,
            "over_red_noise": each.over_red_noise,
        }
        for each in wavelets.peaks(found)
    ]
    table = Table(
        ["Period", "Power", "Times red noise at 95 %"],
        [
            [
                _period_text(each["period_h"]),
                f"{each['power']:.1f}",
                f"{each['over_red_noise']:.1f}",
            ]
            for each in peaks
        ],
    )
    document = Document(
        title="Wavelet spectrum",
        about=f"{appliance.column} of {appliance.home}, by intervals of {duration_text(source.step_s)}. "
        "A gap is filled with the mean for its time of day.",
        verdict=None,
        headlines=[
            Headline("Clearest rhythm", _period_text(peaks[0]["period_h"]) if peaks else "None"),
            Headline("Red noise", f"{found.lag_one:.2f}", "the correlation from one interval to the next"),
            Headline(
                "Inverts within", f"{100 * found.inversion_error:.1f} %", "RMS, over the standard deviation"
            ),
        ],
        sections=[
            Section(
                "Scalogram",
                [
                    Chart(
                        "Power by time and period",
                        lambda: charts.scalogram(found, appliance.stamps),
                        tall=True,
                    ),
                    "Where it is paled, the series' ends disturb it.",
                ],
                in_terminal=False,
            ),
            Section(
                "Global spectrum",
                [
                    Chart("Power by period", lambda: charts.global_spectrum(found, step_h)),
                    table if peaks else "No period stands above red noise.",
                ],
            ),
            quality.section([appliance]),
        ],
        warnings=warnings,
    )
    figures = {
        **quality.figures(appliance),
        "lag_one": found.lag_one,
        "inversion_error": found.inversion_error,
    }
    return document, {**figures, "peaks": peaks, "spectrum": rows}, rows
