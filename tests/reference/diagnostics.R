# Writes diagnostics.csv: what R's posterior package says of the series that
# tests/post/test_convergence.c makes by the same arithmetic. Run it from this folder.
cases <- read.table(header = TRUE, text = "
  name         chains draws persistence shift stick grain stretch
  independent  4      1000  0           0     0     0     0
  correlated   4      1000  0.9         0     0     0     0
  antithetic   4      500   -0.9        0     0     0     0
  slow         2      6000  0.999       0     0     0     0
  apart        4      3000  0.5         0.3   0     0     0
  wider        4      400   0           0     0     0     1
  metropolis   4      999   0           0     0.7   0     0
  discrete     3      301   0.6         0     0     4     0
  single       1      200   0.3         0     0     0     0
  short        4      13    0           0     0     0     0
  shortest     4      6     0           0     0     0     0")

make_series <- function(case) {
  state <- 12345
  uniform <- function() {
    state <<- (48271 * state) %% 2147483647
    state / 2147483647
  }
  sapply(seq_len(case$chains) - 1, function(chain) {
    level <- 0
    vapply(seq_len(case$draws), function(draw) {
      step <- uniform() - 0.5
      if (uniform() >= case$stick) level <<- case$persistence * level + step
      value <- level * (1 + case$stretch * chain) + case$shift * chain
      if (case$grain > 0) floor(value * case$grain) else round(value * 2^30) / 2^30
    }, 0)
  })
}

found <- t(sapply(split(cases, seq_len(nrow(cases))), function(case) {
  x <- make_series(case)
  suppressWarnings(c(mean = mean(x), sd = sd(x), mcse_mean = posterior::mcse_mean(x),
                     lower = quantile(x, 0.025, names = FALSE), rhat = posterior::rhat(x),
                     ess_bulk = posterior::ess_bulk(x), ess_tail = posterior::ess_tail(x)))
}))
write.csv(cbind(cases, found), "diagnostics.csv", row.names = FALSE, quote = FALSE)
