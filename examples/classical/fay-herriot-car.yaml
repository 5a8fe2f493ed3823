title: Mean income by county, Fay-Herriot model with a CAR term, simulated
data: incomes.csv
id: name
method: reml
response: income
variance: se^2
priors: {sigma: 1}
fixed: [tax_income]
terms:
  county: {type: car, area: name, neighbours: ../sids/counties.shp}
map: {file: ../sids/counties.shp, id: name}
