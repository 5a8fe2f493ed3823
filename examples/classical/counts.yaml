title: Important discoveries in each year, 1860 to 1959
data: discoveries.csv
id: year
method: pql   # for the Laplace approximation use reml, with no dispersion
dispersion: true
family: poisson
response: discoveries
terms:
  trend: {type: spline, x: year, knots: 15}
