title: Oral cavity cancer in Germany, BYM
data: districts.csv
id: id
family: poisson
response: observed
exposure: expected
terms:
  space: {type: icar, area: id, neighbours: neighbours.gal}
  noise: {type: iid, group: id}
priors:
  b: normal(0, 316.2278)
  sd_space: precision ~ gamma(1, 0.01)
  sd_noise: precision ~ gamma(1, 0.01)
ensemble: {threshold: 1}
