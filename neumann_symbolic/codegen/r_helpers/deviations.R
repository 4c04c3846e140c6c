centred <- function(y) {
  y <- y - mean(y)
  y - mean(y)  # A second pass mends the rounding of the first.
}

totals <- function(y, codes) unname(c(rowsum(y, codes)))

# y less its mean in each group. A second pass mends the rounding of the first.
centred_in <- function(y, codes, weights = 1) {
  for (pass in 1:2) y <- y - means_in(y, codes, weights)[codes] * (weights > 0)
  y
}

means_in <- function(y, codes, weights = 1) {
  totals(weights * y, codes) / pmax(totals(weights + 0 * y, codes), 1)
}

# The mean. One that is mere rounding is zero.
exact_mean <- function(y, weights = 1) {
  shares <- weights / max(sum(weights + 0 * y), 1)
  first <- sum(shares * y)
  whole <- first + sum(shares * (y - first))
  whole * (abs(whole) > 4e-16 * sum(shares * abs(y)))
}

# X centred with X'X = nI, by Gram-Schmidt. `noise` is what rounding can leave of a column.
whitened <- function(X, centre) {
  basis <- X[, 0, drop = FALSE]
  noises <- numeric()
  for (column in seq_len(ncol(X))) {
    raw <- X[, column] / 2^floor(log2(max(abs(X[, column]), 1e-300)))
    x <- centre(raw)
    noise <- sqrt(sum(c(4e-16 * raw, 1e-12 * x, crossprod(basis, x) * noises)^2))
    for (pass in 1:2) x <- centre(x - c(basis %*% crossprod(basis, x)))
    left <- sqrt(sum(x^2))
    fate <- if (left > noise) "costs digits" else "is dropped"
    if (left <= 2000 * noise) warning("column ", column, " is constant or collinear, and ", fate)
    if (left <= noise) next
    basis <- cbind(basis, x / left)
    noises <- c(noises, noise / left)
  }
  basis * sqrt(nrow(X))
}
