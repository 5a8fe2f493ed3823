title: Prevalence with one hot spot, simulated
data: hot-spot.csv
method: pql
family: binomial
response: positive
trials: tested
terms:
  surface: {type: spline, x: [east, north], knots: [11, 11], adaptive: {knots: [4, 4]}}
