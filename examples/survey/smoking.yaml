title: Simulated smoking prevalence by district, from a survey and a census
data: people.csv
family: binomial
link: probit
response: smoker
fixed: [urban]
terms:
  age: {type: spline, x: age, knots: 10}
  district: {type: iid, group: district}
  town: {type: iid, group: district, by: urban}
areas: {file: census.csv, id: district, weights: people}
ensemble: {threshold: 0.4, aggregate: province}
