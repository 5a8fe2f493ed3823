title: Mean income by county, Fay-Herriot model, simulated
data: incomes.csv
id: name
method: reml   # or ml, moments
response: income
variance: se^2
priors: {sigma: 1}   # the sampling variances are known
fixed: [tax_income]
terms:
  county: {type: iid, group: name}
