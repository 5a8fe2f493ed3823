# The monotone fit of speed.py by quadprog: Rscript quadprog.R FOLDER SIZE
# It gets the compact form of the constraints, which is its fastest, and only the solver is timed.
suppressMessages(library(Matrix))
arguments <- commandArgs(TRUE)
size <- as.integer(arguments[2])
points <- read.csv(file.path(arguments[1], "points.csv"))

basis <- function(x) t(splines::splineDesign((-3:size) / (size - 3), x, 4, sparse = TRUE))
design <- KhatriRao(KhatriRao(basis(points$a), basis(points$b)), basis(points$c))
along <- function(axis, order) {
  factors <- rep(list(Diagonal(size)), 3)
  factors[[axis]] <- diff(Diagonal(size), differences = order)
  Reduce(kronecker, factors)
}
normal <- as.matrix(tcrossprod(design) + Reduce(`+`, lapply(1:3, function(axis) crossprod(along(axis, 2)))))
right <- as.vector(design %*% points$y)
rows <- drop0(t(do.call(rbind, lapply(1:3, along, 1))))
rm(design)

seconds <- system.time(
  fit <- quadprog::solve.QP.compact(normal, right, matrix(rows@x, 2), rbind(2L, matrix(rows@i + 1L, 2)),
                                    numeric(ncol(rows))))
write.csv(data.frame(coefficient = fit$solution, seconds = seconds[["user.self"]] + seconds[["sys.self"]]),
          file.path(arguments[1], "quadprog.csv"), row.names = FALSE)
