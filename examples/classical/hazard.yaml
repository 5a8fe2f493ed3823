title: The daily chance of a return from sick leave, simulated
data: spells.csv
id: [year, day]
method: reml
family: binomial
response: returned
trials: at_risk
terms:
  hazard: {type: spline, x: [day, year], knots: [12, 8]}
