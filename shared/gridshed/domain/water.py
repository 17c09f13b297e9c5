"""What it takes to heat water."""

KWH_PER_GALLON_F = 8.34 / 3412  # a US gallon's pounds, over the BTU in a kWh
