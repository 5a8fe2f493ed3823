title: Constrained Bayes does not survive aggregation (Delorey, section 2.4)
data: four-areas.csv
id: id
response: y
offset: mu
intercept: false
variance: 5
terms:
  area: {type: iid, group: id}
priors: {sigma: 1, sd_area: 3.16227766}
sampler: {draws: 25000}
# The thesis takes weighted sums, which are these means times 11 and 1.1.
ensemble:
  aggregate: {by: pair, weights: weight}
