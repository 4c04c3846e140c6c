# The coefficients, from 32 digits. Their poles at tiny n cancel, so there we interpolate between
# four nearby values of n. At a true pole the nearer two are larger, whatever their size.
rounded <- function(coefficients, n, m, ..., where = paste0("at n = ", n, ", m = ", m)) {
  at <- function(step) {
    arguments <- lapply(list(n + step, m + step * (m == n), ...), wide)
    lapply(do.call(coefficients, arguments), function(value) rep_len(wide(value)$high, length(step)))
  }
  values <- unlist(at(0))
  if (all(is.finite(values))) return(values)
  nearby <- at(c(1, -1, 2, -2) / 2^14)
  for (k in which(!is.finite(values))) {
    x <- nearby[[k]]
    finite <- all(is.finite(x)) && !all(abs(x[1:2]) > 1.5 * abs(x[3:4]))
    require_that(finite, "the formula divides by zero ", where)
    values[k] <- x[1] + (4 * (x[2] - x[1]) - (x[3] - x[1]) - (x[4] - x[1])) / 6
  }
  values
}

# 1/(n)_k, which counts as zero if n is less than k.
inverse_falling <- function(n, k) {
  if (n$high[1] < k - 0.5) 0 else 1 / Reduce(`*`, lapply(seq_len(k) - 1, function(j) n - j))
}

# Numbers of 32 digits, each the sum of two doubles (Dekker, 1971). The polynomials cancel when m
# is near n, and R has no big integers.
wide <- function(high, low = 0) {
  if (is.list(high)) return(high)
  total <- high + low
  `class<-`(list(high = total, low = low - (total - high)), "neumann_wide")
}

Ops.neumann_wide <- function(e1, e2) {
  if (missing(e2)) return(wide(-e1$high, -e1$low))
  if (.Generic == "^") return(if (e2 == 1) e1 else e1 * e1^(e2 - 1))
  a <- if (is.list(e1)) unclass(e1) else list(high = e1, low = 0)
  b <- if (is.list(e2)) unclass(e2) else list(high = e2, low = 0)
  if (.Generic == "/") {
    first <- a$high / b$high
    return(wide(first, (e1 - wide(e2) * first)$high / b$high))
  }
  if (.Generic == "*") {
    x <- (x <- a$high * 134217729) - (x - a$high)  # The upper halves, whose products are exact.
    y <- (y <- b$high * 134217729) - (y - b$high)
    high <- a$high * b$high
    low <- x * y - high + x * (b$high - y) + (a$high - x) * y + (a$high - x) * (b$high - y)
    return(wide(high, low + a$high * b$low + a$low * b$high))
  }
  sign <- if (.Generic == "-") -1 else 1
  high <- a$high + sign * b$high
  part <- high - a$high
  wide(high, (a$high - (high - part)) + (sign * b$high - part) + a$low + sign * b$low)
}
registerS3method("Ops", "neumann_wide", Ops.neumann_wide)
