title: Oral cavity cancer in Germany, BYM2
data: districts.csv
id: id
family: poisson
response: observed
exposure: expected
terms:
  space: {type: bym2, area: id, neighbours: neighbours.gal}
priors:
  sd_space: pc(1, 0.01)
  phi_space: pc(0.5, 0.33)
ensemble: {threshold: 1}
