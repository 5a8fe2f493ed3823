# The models of speed.py in mgcv. Prints CPU seconds from reading the data to the results, and a
# figure that shows that the model is the same.
#   Rscript peers.R lakes SHARED REFITS      Rscript peers.R bam|gam PANEL.csv
suppressMessages(library(mgcv))
arguments <- commandArgs(TRUE)
cpu <- function() sum(proc.time()[1:2])
identities <- function(blocks) lapply(blocks, function(z) list(diag(ncol(z))))

lakes <- function(shared, refits) {
  start <- cpu()
  read <- function(file) read.csv(file.path(shared, file), colClasses = c(huc8 = "character"))
  sample <- read("data/lakes/lakes.csv")
  frame <- read("data/lakes/frame.csv")
  knots <- read.csv(file.path(shared, "reference/mixed/inputs/lakes-knots.csv"))
  kernel <- function(at) {
    squares <- outer(at$lon, knots$lon, "-")^2 + outer(at$lat, knots$lat, "-")^2
    ifelse(squares > 0, squares * log(squares) / 2, 0)
  }
  parts <- eigen(kernel(knots), symmetric = TRUE)
  root <- parts$vectors %*% diag(abs(parts$values)^-0.5) %*% t(parts$vectors)
  areas <- unique(frame$huc8)
  columns <- function(at) list(X = cbind(1, at$elev), Z = kernel(at) %*% root, D = 1 * outer(at$huc8, areas, "=="))
  data <- c(columns(sample), list(y = sample$anc))
  units <- columns(frame)
  targets <- crossprod(units$D, do.call(cbind, units)) / colSums(units$D)
  setup <- gam(y ~ X + Z + D - 1, data = data, paraPen = identities(data[c("Z", "D")]), fit = FALSE)
  fit <- gam(G = setup, method = "REML")
  once <- cpu() - start
  sds <- rep(sqrt(fit$sig2 / fit$sp), c(ncol(data$Z), ncol(data$D)))
  errors <- replicate(refits, {
    truth <- c(coef(fit)[1:2], rnorm(length(sds), sd = sds))
    setup$y <- drop(setup$X %*% truth) + rnorm(nrow(sample), sd = sqrt(fit$sig2))
    again <- gam(G = setup, method = "REML", in.out = list(sp = fit$sp, scale = fit$sig2))
    drop(targets %*% (coef(again) - truth))^2
  })
  c(once + (cpu() - start - once) * 1000 / refits, sum(fit$edf))
}

panel <- function(fitter, file, phi = 0.85) {
  start <- cpu()
  rows <- read.csv(file)
  margin <- function(x, knots) {
    x <- (x - min(x)) / (max(x) - min(x))
    list(free = cbind(1, x, x^2), bent = pmax(outer(x, seq_len(knots) / (knots + 1), "-"), 0)^2)
  }
  product <- function(a, b) tensor.prod.model.matrix(list(a, b))
  t <- margin(rows$t, 40)
  m <- margin(rows$m, 10)
  data <- list(y = rows$y, X = product(t$free, m$free), A = product(t$bent, m$free), B = product(t$free, m$bent),
               C = product(margin(rows$t, 10)$bent, m$bent))
  first <- !duplicated(rows$bond)
  model <- y ~ X + A + B + C - 1
  penalties <- identities(data[c("A", "B", "C")])
  if (fitter == "bam") {
    data$first <- first
    fit <- bam(model, data = data, paraPen = penalties, method = "fREML", rho = phi, AR.start = first)
  } else {
    whiten <- function(v) {
      v <- as.matrix(v)
      later <- which(!first)
      v[later, ] <- (v[later, ] - phi * v[later - 1, ]) / sqrt(1 - phi^2)
      drop(v)
    }
    fit <- gam(model, data = lapply(data, whiten), paraPen = penalties, method = "REML")
  }
  design <- do.call(cbind, data[c("X", "A", "B", "C")])
  fitted <- cbind(design %*% coef(fit), sqrt(rowSums((design %*% fit$Vp) * design)))
  c(cpu() - start, sum(fit$edf))
}

set.seed(1)
cat(if (arguments[1] == "lakes") lakes(arguments[2], as.integer(arguments[3])) else panel(arguments[1], arguments[2]), "\n")
