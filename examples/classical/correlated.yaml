title: The level of Lake Huron, 1875 to 1972
data: huron.csv
id: year
method: reml   # or mcmc
response: level
errors: {ar: 2, time: year}   # with ar: 0 the trend follows the errors
terms:
  trend: {type: spline, x: year, knots: 20}
