title: Simulated counts for 544 districts over 10 years, with a space-time interaction
data: cases.csv
id: [district, year]
family: poisson
response: observed
exposure: expected
terms:
  space: {type: bym2, area: district, neighbours: ../oral/neighbours.gal}
  trend: {type: rw1, time: year}
  change: {type: interaction, kind: 4, area: district, neighbours: ../oral/neighbours.gal, time: year}
ensemble: {threshold: 1, aggregate: year}
