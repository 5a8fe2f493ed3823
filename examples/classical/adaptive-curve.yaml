title: A wave that slows down, simulated
data: doppler.csv
method: reml   # or mcmc
response: y
terms:
  curve: {type: spline, x: x, basis: radial, knots: 80, adaptive: {knots: 10}}
