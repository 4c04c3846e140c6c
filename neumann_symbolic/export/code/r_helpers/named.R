# Check the names of the arguments, and find the number of units.
count_units <- function(X, m, named, needed, arrays, symbols, needs_n) {
  missing <- setdiff(needed, names(named))
  require_that(!length(missing), "the formula needs the named argument ", missing[1])
  extra <- setdiff(names(named), c("n", arrays, symbols))
  require_that(!length(extra), "the formula has no vector, matrix or symbol named ", extra[1])
  found <- vapply(c(list(X), named[intersect(arrays, names(named))]), NROW, 0)
  stated <- if (!"n" %in% arrays) named[["n"]]
  found <- c(found[found > 0], stated, if (length(m) > 1) sum(unlist(m)), if (!needs_n) 2)
  n <- whole(unname(found[1]), "the number of units n", 2, Inf)
  require_that(is.null(stated) || stated == n, "n is given as ", stated, ", but the data have ", n)
  n
}

# A named vector, matrix or number. Entries that are not seen become zero.
named_array <- function(named, name, shape, seen = TRUE) {
  values <- if (length(shape) == 2) as.matrix(named[[name]]) else c(named[[name]])
  fits <- length(values) == prod(shape) && NROW(values) == shape[1]
  require_that(fits, name, " must have the size ", paste(shape, collapse = " x "))
  values[!seen] <- 0
  numbers(values, name)
}

named_matrix <- function(named, name, n, symmetric, hollow) {
  A <- named_array(named, name, c(n, n))
  noise <- 1e-12 * max(abs(A))
  require_that(!symmetric || max(abs(A - t(A))) <= noise, name, " was declared symmetric, but is not")
  require_that(!hollow || max(abs(diag(A))) <= noise, name, " was declared hollow, but is not")
  A
}

# Each unit's arm, or with no limit on the arms its number of draws.
read_assignment <- function(named, n, arms) {
  assignment <- named_array(named, "assignment", n)
  valid <- all(assignment %% 1 == 0 & assignment >= 0 & assignment < arms)
  require_that(valid, "assignment must hold the arm of each unit, or its number of draws")
  assignment
}

# A vector less its weighted mean in each block, where it has a weight. A second pass mends rounding.
centred <- function(y, weights, blocks = rep(1, length(y))) {
  mean_of <- function(x) c(rowsum(x * weights, blocks) / pmax(rowsum(weights, blocks), 1))
  noise <- 2 * .Machine$double.eps * mean_of(abs(y))
  means <- 0
  for (pass in 1:2) {
    left <- mean_of(y)
    means <- means + left
    y <- y - left[blocks] * (weights > 0)
  }
  list(deviations = y, means = means * (abs(means) > noise))
}

check_residual <- function(name, y, X, blocks = rep(1, length(y))) {
  overlap <- c(rowsum(y, blocks), y %*% X)
  orthogonal <- sum(overlap^2) <= 1e-16 * length(y) * sum(y^2)
  require_that(orthogonal, name, " was declared a residual, but is not orthogonal to 1 and X")
}

# The size of each arm from 0 on. The `filled` arms cannot be empty.
arm_sizes <- function(m, n, arms, filled, assignment = NULL, where = "") {
  counted <- if (!is.null(assignment)) tabulate(assignment + 1, arms)
  sizes <- if (is.null(m)) counted else m
  if (length(sizes) < 2) sizes <- c(n - whole(m, paste0("m", where), 0, n), m)
  for (a in seq_along(sizes) - 1) {
    whole(sizes[a + 1], paste0("the size of arm ", a, where), 0 + a %in% filled, n)
  }
  valid <- length(sizes) == arms && sum(sizes) == n && all(sizes == counted)
  require_that(valid, "m", where, " must give ", arms, " arms with ", n, " units, as any assignment does")
  unname(sizes + 0)
}

# The number of draws with replacement.
draws <- function(m, assignment = NULL) {
  m <- whole(if (is.null(m) && !is.null(assignment)) sum(assignment) else m, "m", 1, Inf)
  require_that(is.null(assignment) || m == sum(assignment), "m is not the sum of assignment")
  m
}

check_chances <- function(chances) {
  require_that(all(chances >= 0 & chances <= 1), "the probability must be between 0 and 1")
}

# A row for each local factor, and a column for each unit.
by_chance <- function(factors, chances) {
  check_chances(chances)
  values <- do.call(rbind, factors(chances))
  unit <- which(!is.finite(colSums(values)))
  require_that(!length(unit), "the formula divides by zero at unit ", unit[1])
  values
}

population_value <- function(value, name, divides) {
  require_that(is.finite(suppressWarnings(value)), name, " is undefined in this population")
  require_that(!divides || value != 0, name, " is zero in this population, and the formula divides by it")
  value
}
