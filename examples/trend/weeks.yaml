title: Simulated weekly counts with gaps, overdispersed and partly suppressed
data: weeks.csv
id: week
family: negative_binomial
response: count
suppressed: {below: 5, from: 1}
terms:
  trend: {type: rw2, time: week}   # or rw1, or ar1
