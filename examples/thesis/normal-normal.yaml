title: Normal-normal model with known means and variances (Delorey, Table 1.1), simulated
data: normal-normal.csv
response: y
offset: mu
intercept: false
variance: 7000
terms:
  area: {type: iid, group: mu}
priors: {sigma: 1, sd_area: 63.2455532}
ensemble: {threshold: 0}
