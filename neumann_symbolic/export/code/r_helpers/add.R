# A running total, with a bound on its rounding error.
add <- function(total, term) {
  structure(c(total) + c(term), error = max(attr(total, "error"), 0) + 2e-15 * max(abs(term)))
}

checked <- function(total, n) {
  size <- max(abs(total))
  error <- max(attr(total, "error"), 0)
  require_that(is.finite(size), "the result overflows floating point")
  if (error > 1e-6 * size && !(size / 10 <= error && error < 1e-12)) {
    warning("cancellation leaves an error of up to ", signif(error, 1))
  }
  rep_len(c(total), n)
}
