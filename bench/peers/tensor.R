# usage: Rscript tensor.R bam|mgss DATA.csv FUNCTIONS
# Prints the CPU seconds of the peer's fitting call on the test problem, its fitted values' RMSE, and
# the seconds of the whole job: for bam, reading the table and writing each fit with its standard
# error too. Prints nothing if the peer is not installed.
arguments <- commandArgs(TRUE)
data <- read.csv(arguments[2])
axes <- setdiff(names(data), "y")
functions <- as.integer(arguments[3])
cpu <- function(time) time[["user.self"]] + time[["sys.self"]]

if (arguments[1] == "bam") {
  suppressMessages(library(mgcv))
  formula <- as.formula(sprintf("y ~ te(%s, bs = 'ps', k = %d)", paste(axes, collapse = ", "), functions))
  spent <- system.time(fit <- bam(formula, data = data, discrete = TRUE, nthreads = 1))
  fitted <- fitted(fit)
  write.csv(as.data.frame(predict(fit, se.fit = TRUE)), tempfile())
} else if (requireNamespace("mgss", quietly = TRUE)) {
  spent <- system.time(fit <- mgss::PCG_smooth(rep(functions - 4, length(axes)), rep(3, length(axes)), 0.1,
                                               as.matrix(data[axes]), data$y, tolerance = 1e-4,
                                               print_error = FALSE))
  fitted <- fit$fitted_values
} else {
  quit()
}
truth <- plogis(16 * (rowMeans(data[axes]^2) - 0.5))
cat(cpu(spent), sqrt(mean((fitted - truth)^2)), cpu(proc.time()), "\n")
