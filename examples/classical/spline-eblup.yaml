title: Acid neutralizing capacity by watershed, spline EBLUP, simulated
data: ../thesis/lake-sample.csv
method: reml
response: anc
fixed: [elev]
terms:
  surface: {type: spline, x: [lon, lat], knots: 40}
  area: {type: iid, group: watershed}
areas: {file: ../thesis/lake-frame.csv, id: watershed}
tests: [surface, area, b_elev]
bootstrap: {replicates: 1000, kind: nonparametric}
