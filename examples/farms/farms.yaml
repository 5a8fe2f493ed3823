title: Harvest and irrigation from a two-stage sample of farms
data: farms.csv
method: survey
response: [harvest, irrigates]
survey: {frame: villages.csv, cluster: village, size: farms, probability: chance}
terms:
  curve: {type: spline, x: rain, df: 4}
  village: {type: iid, group: village}
