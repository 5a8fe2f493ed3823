title: Yields by date and years to maturity, simulated
data: bonds.csv
id: [bond, week]
method: reml
response: -100 * log(price) / years
errors: {ar: 1, time: week, series: bond, phi: by_series}   # without phi, REML estimates it
terms:
  yield: {type: spline, x: [week, years], basis: truncated, placement: even, knots: [12, 6], interaction_knots: 5}
