title: Ozone in New York, May to September 1973
data: air.csv
id: [month, day]
method: reml
response: log(ozone)   # the days without a reading are predicted
terms:
  solar: {type: spline, x: solar, knots: 8}
  wind: {type: spline, x: wind, knots: 8}
  temperature: {type: spline, x: temperature, knots: 8}
tests: true   # whether each curve is more than a line
