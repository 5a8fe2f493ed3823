title: Acid neutralizing capacity by watershed, Battese-Harter-Fuller model, simulated
data: ../thesis/lake-sample.csv
method: reml
response: anc
fixed: [elev]
terms:
  area: {type: iid, group: watershed}
areas: {file: ../thesis/lake-frame.csv, id: watershed, finite: true}
