require_that <- function(condition, ...) if (!isTRUE(condition)) stop(..., call. = FALSE)

# The values as finite doubles, since R's integers overflow.
numbers <- function(values, name) {
  require_that(is.numeric(values) || is.logical(values), name, " must hold numbers, not text")
  require_that(all(is.finite(values)), name, " must have no NA, NaN or infinity")
  unname(values + 0)
}

whole <- function(value, name, least, most) {
  valid <- is.numeric(value) && length(value) == 1 && isTRUE(value %% 1 == 0)
  valid <- valid && value >= least && value <= most
  require_that(valid, name, " must be a whole number between ", least, " and ", most)
  value + 0
}
