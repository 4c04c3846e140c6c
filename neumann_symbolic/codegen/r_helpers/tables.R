# The sum of weight_j x_j x_j ... over each group: an axis for each grouping and each x.
table_of <- function(weights, groupings, ...) {
  counts <- vapply(groupings, max, 0)
  cells <- cell_of(groupings, length(weights))
  sums <- matrix(0, prod(counts), prod(vapply(list(...), ncol, 0)))
  for (k in seq_len(ncol(sums))) sums[sort(unique(cells)), k] <- rowsum(weights * monomial(k, ...), cells)
  shape <- c(counts, vapply(list(...), ncol, 0))
  if (length(shape) > 1) array(sums, shape) else c(sums)
}

# For each unit, the entries of such a table at its groups, times x_i along each other axis.
at_units <- function(sums, groupings, ...) {
  cells <- cell_of(groupings, NROW(c(groupings, list(...))[[1]]))
  sums <- matrix(sums, prod(vapply(groupings, max, 0)))
  total <- 0 * cells
  for (k in seq_len(ncol(sums))) total <- total + sums[cells, k] * monomial(k, ...)
  total
}

cell_of <- function(groupings, n) {
  Reduce(function(codes, cells) codes + max(codes) * (cells - 1), groupings, rep(1, n), right = TRUE)
}

# The k-th product of one column from each matrix.
monomial <- function(k, ...) {
  columns <- if (...length()) arrayInd(k, vapply(list(...), ncol, 0))
  Reduce(`*`, Map(function(X, column) X[, column], list(...), c(columns)), 1)
}

# The matrix with a one where a row is in a group.
members <- function(codes) 1 * outer(codes, seq_len(max(codes)), `==`)
