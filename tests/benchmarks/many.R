# Time R's quantreg on one job of many fits: many.R JOB FOLDER M N. Prints each routine's seconds.
suppressMessages(library(quantreg))
arguments <- commandArgs(trailingOnly = TRUE)
read <- function(name, columns) {
  path <- file.path(arguments[2], name)
  matrix(readBin(path, "double", file.size(path) / 8), ncol = columns, byrow = TRUE)
}
m <- as.integer(arguments[3])
A <- read("A", as.integer(arguments[4]))
b <- c(read("b", 1))
taus <- 1:99 / 100
each <- function(starts, fit) for (i in starts) fit(A[i + 1:m, ], b[i + 1:m])
draws <- function(count) list(
  boot.rq = function() boot.rq(A, b, 0.5, count, bsmethod = "xy"),
  boot.rq.pwxy = function() boot.rq.pwxy(A, b, 0.5, rq.fit.fnb(A, b)$coefficients, count)
)
routines <- switch(arguments[1],
  short = draws(1000),
  long = draws(200)[2],
  quantiles = list(
    rq.fit.pfnb = function() rq.fit.pfnb(A, b, taus),
    rq.fit.ppro = function() rq.fit.ppro(A, b, taus)
  ),
  responses = list(rqs.fit = function() rqs.fit(A, matrix(b, m))),
  windows = list(
    rq.fit.br = function() each(0:(nrow(A) - m), function(X, y) rq.fit.br(X, y, -1)),
    rq.fit.qfnb = function() each(0:(nrow(A) - m), function(X, y) rq.fit.qfnb(X, y, taus))
  ),
  groups = list(rq.fit.br = function() each(seq(0, nrow(A) - m, m), rq.fit.br))
)
for (name in names(routines)) try({
  times <- c()
  while (length(times) < 20 && sum(times) < 2) {
    start <- Sys.time()
    suppressWarnings(routines[[name]]())
    times <- c(times, as.numeric(Sys.time() - start, units = "secs"))
  }
  cat("seconds", name, median(times), "\n")
})
