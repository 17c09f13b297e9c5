"""Price files: NYISO's, ENTSO-E's, PJM's and plain tables, as prices per kWh."""

from gridshed.series.prices.model import PriceFile, PriceOptions, Prices, Unit
from gridshed.series.prices.reading import read_prices
from gridshed.series.prices.zones import SeveralZonesError

__all__ = ["PriceFile", "PriceOptions", "Prices", "SeveralZonesError", "Unit", "read_prices"]
